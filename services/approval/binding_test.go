package approval_test

import (
	"strings"
	"testing"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
)

func TestAskingAgainReturnsTheSameRequest(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	d := c.alice.deletes("vol1")
	c.equal(d.GetMessage(), "The security multi-admin-verify request (index 1) requires approval.")
	c.equal(d.GetRequest().GetQuery(), "-vserver vs0 -volume vol1")
	c.equal(c.held(c.alice.deletes("vol1")), int32(1))
	c.equal(c.held(c.erin.deletes("vol1")), int32(1))
	c.equal(c.held(c.alice.deletes("vol2")), int32(2))
}

func TestExactRequestIsBoundToTheOperationAndEveryParameter(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	c.Protect("volume modify", "")
	index := c.approved("vol1")
	c.held(c.alice.deletes("vol2"))
	c.held(c.alice.deletes("vol*"))
	c.held(c.alice.Check(volumeDelete, "volume", "vol1"))
	c.held(c.alice.Check(volumeDelete, "vserver", "vs0", "volume", "vol1", "force", "true"))
	c.held(c.alice.Check("volume modify", "vserver", "vs0", "volume", "vol1"))
	c.spends(c.alice.deletes("vol1"), index)
}

func TestWildcardInAnExactRequestCoversOnlyItself(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	c.approved("*")
	c.held(c.alice.deletes("vol1"))
}

func TestSpellingOfTypedValuesDoesNotMatter(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.held(c.alice.Check(volumeDelete, "volume", "vol1", "size", "1GB"))
	c.bob.Approve(index)
	c.held(c.alice.Check(volumeDelete, "volume", "vol1", "size", "1025MB"))
	c.spends(c.alice.Check("Volume  Delete", "size", "1024MB", "volume", "vol1"), index)
}

func TestExactRequestIsBoundToItsEnforcementPoint(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	east, west := c.AddClient("east", false), c.AddClient("west", false)
	index := c.held(c.check(east, c.alice.deletion("vol1")))
	c.equal(c.bob.Approve(index).GetEnforcementPoint(), "client/east")
	c.held(c.check(west, c.alice.deletion("vol1")))
	c.held(c.alice.deletes("vol1"))
	c.spends(c.check(east, c.alice.deletion("vol1")), index)
}

func TestExactRequestIsBoundToTheObjectID(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	array := c.AddClient("array", false)
	on := func(object map[string]string) *gatekeeperv1.CheckResponse {
		r := c.alice.deletion("vol1")
		r.Object = object
		return c.check(array, r)
	}
	index := c.held(on(map[string]string{"id": "first", "size": "1GB"}))
	c.bob.Approve(index)
	c.held(on(map[string]string{"id": "second", "size": "1GB"}))
	c.held(on(nil))
	c.spends(on(map[string]string{"id": "first", "size": "2GB"}), index)
}

func TestSecretIsBoundButNeverShown(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	const secret = "first-Secret-1593"
	set := func(password string) error {
		_, err := identityv1.NewUserServiceClient(c.Root()).SetPassword(t.Context(), &identityv1.SetPasswordRequest{Username: "erin", NewPassword: password})
		return err
	}
	index := harness.HeldAs(set(secret))
	if shown := c.SignIn("admin", harness.Password).Approve(index).String(); strings.Contains(shown, secret) {
		t.Errorf("the request shows the password: %s", shown)
	}
	c.equal(harness.HeldAs(set("other-Secret-1593")), index+1)
	c.ok(set(secret))
	c.SignIn("erin", secret)
}
