package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

func TestFormGivesBackAPasswordAndAFileAsTheyWereTyped(t *testing.T) {
	s := harness.Start(t)
	b := signedIn(t, s, "root").open("/access/identity-source").follow("Edit")
	const password, file = "bind\u00a0\"<&amp;>\u2764\ufe0f", "one\ttwo</textarea>"
	b.press("Test the connection", "password", password, "ca-file", file)
	if _, form := b.formOf("Save"); form.Get("password") != password || form.Get("ca-file") != file {
		t.Errorf("the form has %q and %q", form.Get("password"), form.Get("ca-file"))
	}
}

func TestEveryFormTakesAnOddAddress(t *testing.T) {
	methods, err := api.Methods()
	b := signedIn(t, harness.Start(t), "root")
	b.must(err)
	for _, m := range methods {
		if m.Operation == nil || m.Operation.GetReadOnly() {
			continue
		}
		for _, parameters := range []string{"", "?name=%ff%22&username=*&vserver=-&operation=%00&back=x", "?finish=-1"} {
			if b.open("/do/" + strings.ReplaceAll(m.Operation.GetName(), " ", "/") + parameters); b.status >= http.StatusInternalServerError {
				t.Errorf("%s has status %d: %s", b.at, b.status, textOf(b.doc))
			}
		}
	}
}

func TestWrongPresentPasswordDoesNotSignOut(t *testing.T) {
	b := signedIn(t, harness.Start(t), "root").open("/account").follow("Change password")
	b.press("Change password", "current-password", "wrong", "new-password", harness.Password, ".again.new-password", harness.Password)
	b.wants("Change the password").open("/").wants("Waiting for your vote")
}

func TestHeldChangesOfEachShapeAreFinishedByTheirRequest(t *testing.T) {
	s, _ := heldDelete(t)
	bob, carol := signedIn(t, s, "bob"), signedIn(t, s, "carol")
	password := []string{"password", harness.Password}
	for i, c := range []struct {
		form, button    string
		fields, secrets []string
	}{
		{"security/login/create?copy-from=carol", "Create", []string{"username", "dora", ".again.password", harness.Password}, password},
		{"security/multi-admin-verify/approval-group/create", "Create", []string{"name", "night", "approvers", "carol", "approvers", "group/bob-group"}, nil},
		{"security/multi-admin-verify/rule/create", "Create", []string{"operation", "lun delete", "auto-request-create", "false", "query", `-vserver "a b"`}, nil},
		{"security/multi-admin-verify/rule/modify?operation=lun+delete", "Save", []string{"query", "", "approval-expiry", "2h"}, nil},
		{"security/dynamic-authorization/modify", "Save", []string{"suppression-interval", "disabled", "lower-challenge-boundary", "1"}, nil},
		{"security/login/password?username=carol", "Change password", []string{".again.new-password", "another-Secret-1"}, []string{"new-password", "another-Secret-1"}},
	} {
		request := fmt.Sprint("/requests/", i+2)
		bob.open("/do/"+c.form).press(c.button, append(c.fields, c.secrets...)...).wants("This change needs approval")
		carol.open(request).press("Approve")
		if bob.open(request); c.secrets == nil {
			bob.press("Carry it out")
		} else {
			bob.follow("Carry it out").press(c.button, c.secrets...)
		}
		bob.open(request).wants("Carried out by bob")
	}
}

func TestPageDoesNotReadAListOfAnyLength(t *testing.T) {
	s := harness.Start(t)
	b, executed := signedIn(t, s, "root"), store.NewCollection[*trustv1.ExecutedRecord](api.Trust, "executed")
	for batch := range 201 {
		b.must(s.Store.Append(t.Context(), func(tx *store.Tx) {
			for i := range 100 {
				executed.Put(tx, policy.Scoped(policy.Cluster, fmt.Sprint(batch, "-", i)), &trustv1.ExecutedRecord{Command: &trustv1.ExecutedCommand{}})
			}
		}))
	}
	b.open("/trust/commands").wants("narrow the search")
}
