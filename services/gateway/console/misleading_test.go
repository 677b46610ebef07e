package console_test

import (
	"net/http"
	"strings"
	"testing"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/harness"
)

func TestLinkNamesAFormsSubjectAndSetsNothing(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("admin", "root_access")
	s.AddUser("mallory", "maintenance")
	b := signedIn(t, s, "root").open("/do/security/login/modify?username=mallory&groups=admin-group")
	b.press("Save", "full-name", "Mallory").wants("The change was saved").open("/access/users/entry?username=mallory").wants("Mallory", "mallory-group")
	if strings.Contains(b.body, "admin-group") {
		t.Error("the link changed mallory's groups")
	}
	if b.open("/do/security/login/publickey/create?publickey=planted"); strings.Contains(textOf(b.doc), "planted") {
		t.Error("the link chose the key to add")
	}
}

func TestNoFormVotesWithoutShowingTheRequest(t *testing.T) {
	s, _ := heldDelete(t)
	bob := signedIn(t, s, "bob")
	for _, vote := range []string{"approve", "veto", "delete"} {
		if bob.open("/do/security/multi-admin-verify/request/" + vote + "?index=1"); bob.status != http.StatusNotFound {
			t.Errorf("the form to %s has status %d", vote, bob.status)
		}
	}
}

func TestTenantsUserDoesNotPassForTheClustersNamesake(t *testing.T) {
	s := harness.Start(t)
	namesake := s.AddTenantUser(s.AddTenant("vs1"), "carol", "root_access")
	s.AddUser("bob", "root_access")
	s.AddUser("carol", "root_access")
	s.Protect("volume delete", "")
	s.EnableApproval(1, "bob", "carol")
	namesake.Check("volume delete", "vserver", "vs1", "volume", "vol1")
	bob := signedIn(t, s, "bob")
	for _, page := range []string{"/", "/requests", "/requests/1"} {
		bob.open(page).wants("carol of the tenant vs1")
	}
}

func TestListSaysWhenARequestCoversMoreThanOneCall(t *testing.T) {
	s, alice := heldDelete(t)
	bob := signedIn(t, s, "bob")
	if bob.open("/requests"); strings.Contains(bob.body, "Any one call") {
		t.Error("an exact request is shown as a pattern")
	}
	_, err := approvalv1.NewRequestServiceClient(alice).CreateRequest(t.Context(), &approvalv1.CreateRequestRequest{
		Request: &approvalv1.Request{Operation: "volume delete", Query: "-volume vol1"},
	})
	bob.must(err)
	bob.open("/requests").wants("Any one call")
}

func TestValueCannotHideItsEndBehindBlankLines(t *testing.T) {
	s, alice := heldDelete(t)
	alice.Check("volume delete", "vserver", "vs0", "volume", "scratch"+strings.Repeat("\n", 300)+",payroll")
	signedIn(t, s, "bob").open("/requests/2").wants(`scratch\n\n`)
}
