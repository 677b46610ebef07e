package gatekeeper_test

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestTheExampleCatalogGuardsZFS(t *testing.T) {
	s := newScene(t)
	importZFS(t, s.Suite)
	carol := s.AddUser("carol", "zfs_datasets")
	s.Protect("zfs destroy", "-used >1TB")
	destroy := func(used string) *question {
		return &question{Operation: "zfs destroy", Parameters: map[string]string{"dataset": "tank/home"}, Object: map[string]string{"used": used}}
	}
	want(t, carol, destroy("5GB"), reason.Permitted)
	want(t, carol, destroy("2TB"), reason.ApprovalRequired)
	want(t, s.alice, destroy("5GB"), reason.PermissionDenied)
	want(t, s.alice, &question{Operation: "zfs list"}, reason.Permitted)
	want(t, carol, &question{Operation: "zfs change-key"}, reason.PermissionDenied)
	want(t, carol, &question{Operation: "zpool destroy"}, reason.PermissionDenied)
}

func TestAnImportReplacesOrRemovesTheCatalogOfItsName(t *testing.T) {
	s := harness.Start(t)
	importZFS(t, s)
	root := s.Root()
	got, err := importCatalog(t, root, "{name: ZFS, operations: [{name: zfs list}, {name: zfs hold}]}")
	must(t, err)
	if got.GetOperations() != 2 || !slices.Contains(got.GetDropped(), "zfs destroy") || slices.Contains(got.GetDropped(), "zfs list") {
		t.Errorf("got %v, want two operations, with zfs destroy dropped and zfs list kept", got)
	}
	want(t, root, &question{Operation: "zfs hold"}, reason.Permitted)
	want(t, root, &question{Operation: "zfs destroy"}, reason.UnknownOperation)
	_, err = importCatalog(t, root, "name: zfs")
	must(t, err)
	want(t, root, &question{Operation: "zfs hold"}, reason.UnknownOperation)
}

func TestARefusedImportChangesNothing(t *testing.T) {
	s := harness.Start(t)
	importZFS(t, s)
	s.Protect("zfs destroy", "-used >1TB")
	root := s.Root()
	list := func() proto.Message {
		list, err := gatekeeperv1.NewCatalogServiceClient(root).ListOperations(t.Context(), &gatekeeperv1.ListOperationsRequest{PageSize: 1000})
		must(t, err)
		return list
	}
	before := list()
	for yaml, why := range map[string]reason.Reason{
		"{name: x, operation: []}":                                        reason.InvalidArgument,
		"{name: ontap, operations: [{name: a}]}":                          reason.SystemDefined,
		"{name: countersign}":                                             reason.SystemDefined,
		"{name: x, operations: [{name: Security  Login create}]}":         reason.SystemDefined,
		"{name: x, operations: [{name: volume delete, read_only: true}]}": reason.SystemDefined,
		"{name: x, operations: [{name: zfs list}]}":                       reason.AlreadyExists,
		"{name: x, operations: [{name: a, permissions: [storge]}]}":       reason.UnknownPermission,
		"{name: x}":   reason.NotFound,
		"{name: zfs}": reason.InUse,
		"{name: zfs, operations: [{name: zfs destroy, read_only: true}]}": reason.InUse,
		"{name: zfs, operations: [{name: zfs destroy, fields: {a: {}}}]}": reason.InUse,
	} {
		if _, err := importCatalog(t, root, yaml); !why.Is(err) {
			t.Errorf("%s: got %v, want %s", yaml, err, why.Name)
		}
	}
	if !proto.Equal(before, list()) {
		t.Error("the catalog has changed")
	}
}

func TestApproversSeeTheHashOfALongFileAndApproveAllOfIt(t *testing.T) {
	s := newScene(t)
	start := "name: long\n#" + strings.Repeat("é", 4000) + "\n"
	file := start + "operations: [{name: first}]"
	_, err := importCatalog(t, s.Root(), file)
	shown := s.bob.Approve(harness.HeldAs(err)).GetParameters()["file"]
	if !strings.Contains(shown, fmt.Sprintf("%x", sha256.Sum256([]byte(file)))) || !strings.HasSuffix(shown, "\n"+string([]rune(file)[:3900])) {
		t.Errorf("approvers see %.200q, want the hash and 3,900 characters", shown)
	}
	_, err = importCatalog(t, s.Root(), start+"operations: [{name: other}]")
	harness.WantReason(t, err, reason.ApprovalRequired)
	_, err = importCatalog(t, s.Root(), file)
	must(t, err)
}
