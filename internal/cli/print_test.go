package cli

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestTablesAlignAndMarkWhatIsUnset(t *testing.T) {
	var out strings.Builder
	printTable(&out, api.Visible((&identityv1.User{}).ProtoReflect().Descriptor())[:3], []proto.Message{
		&identityv1.User{Username: "alice", FullName: "Alice Ångström", Groups: []string{"a", "b"}},
		&identityv1.User{Username: "bob"},
	})
	want := `Username  Full Name       Groups
--------  --------------  ------
alice     Alice Ångström  a,b
bob       -               -
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestNoViewPassesControlCharactersToTheTerminal(t *testing.T) {
	const hostile = "a\x1b[2J\u202e\u009b\U000e0041b"
	request := &approvalv1.Request{Query: hostile, Parameters: map[string]string{hostile: hostile}, Votes: []*approvalv1.Vote{{Comment: hostile}}}
	fields := api.Visible(request.ProtoReflect().Descriptor())
	var views, asJSON bytes.Buffer
	printTable(&views, fields, []proto.Message{request})
	printInstance(&views, fields, request)
	printHold(&views, reason.ApprovalRequired.Errorf(hostile).With(reason.KeyPotentialApprovers, hostile))
	if err := (&invocation{Process: Process{Stdout: &asJSON}}).printJSON(request); err != nil {
		t.Fatal(err)
	}
	if all := views.String() + asJSON.String(); strings.ContainsAny(all, "\x1b\u202e\u009b\U000e0041") {
		t.Errorf("unescaped output: %q", all)
	}
	read := &approvalv1.Request{}
	if err := protojson.Unmarshal(asJSON.Bytes(), read); err != nil || !proto.Equal(read, request) {
		t.Errorf("the JSON reads back as %v, %v", read, err)
	}
}

func TestTimesAreLocalAndCanBePastedAsFilters(t *testing.T) {
	at := time.Date(2030, 3, 4, 5, 6, 7, 999, time.Local)
	fields := api.Visible((&approvalv1.Vote{}).ProtoReflect().Descriptor())
	shown := cell(fields[3], &approvalv1.Vote{CreateTime: timestamppb.New(at)})
	if _, err := newFilter(fields, map[string]string{"create-time": ">=" + shown}); err != nil || shown != "03/04/2030 05:06:07" {
		t.Errorf("got %s, %v", shown, err)
	}
}

func TestEveryPageIsFetched(t *testing.T) {
	request, all := &identityv1.ListUsersRequest{}, &identityv1.ListUsersResponse{}
	err := api.AllPages(request, all, func(page proto.Message) error {
		next := map[string]string{"": "2", "2": "3"}[request.GetPageToken()]
		proto.Merge(page, &identityv1.ListUsersResponse{Users: []*identityv1.User{{}}, NextPageToken: next})
		return nil
	})
	if err != nil || len(all.GetUsers()) != 3 || all.GetNextPageToken() != "" {
		t.Errorf("got %v, %v; want three users and no token", all, err)
	}
}
