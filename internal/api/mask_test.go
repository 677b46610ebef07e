package api

import (
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

func updateOf(paths ...string) *identityv1.UpdateGroupRequest {
	return &identityv1.UpdateGroupRequest{
		Group:      &identityv1.Group{Name: "ops", Id: "forged", DisplayName: "new"},
		UpdateMask: &fieldmaskpb.FieldMask{Paths: paths},
	}
}

func TestUpdateChangesOnlyWhatItsMaskNames(t *testing.T) {
	for request, want := range map[*identityv1.UpdateGroupRequest]*identityv1.Group{
		updateOf():                          {Name: "Ops", Id: "1", DisplayName: "new", ReadOnly: true},
		updateOf("read_only"):               {Name: "Ops", Id: "1", DisplayName: "old"},
		updateOf("read_only", "name", "id"): {Name: "Ops", Id: "1", DisplayName: "old"},
		updateOf("*"):                       {Name: "Ops", Id: "1", DisplayName: "new"},
	} {
		if err := Prepare(request); err != nil {
			t.Fatal(err)
		}
		stored := &identityv1.Group{Name: "Ops", Id: "1", DisplayName: "old", ReadOnly: true}
		Merge(stored, request.GetGroup(), request.GetUpdateMask())
		ignored := request.GetGroup().GetId() != "" || want.GetDisplayName() == "old" && request.GetGroup().GetDisplayName() != ""
		if ignored || !proto.Equal(stored, want) {
			t.Errorf("{%v} gave {%v}, want {%v}", request, stored, want)
		}
	}
}

func TestPrepareRefusesWhatItWouldIgnore(t *testing.T) {
	unknown := updateOf()
	unknown.GetGroup().ProtoReflect().SetUnknown([]byte{0xf8, 0x07, 1})
	for _, request := range []proto.Message{unknown, updateOf("colour"), updateOf("name"), updateOf("display_name.x")} {
		if err := Prepare(request); !reason.InvalidArgument.Is(err) {
			t.Errorf("{%v}: %v", request, err)
		}
	}
}
