package identity_test

import (
	"testing"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

func TestLoneRootOfAnEnforcedTenantIsRestoredAndEnrolsAgain(t *testing.T) {
	s := harness.Start(t)
	old, clusterApp := s.AddTenant("vs0"), s.Root().EnrollTOTP()
	key, lostApp := old.AddKey(), old.EnrollTOTP()
	must(t, errOf(trustv1.NewSettingsServiceClient(old).UpdateSettings(t.Context(),
		&trustv1.UpdateSettingsRequest{Settings: &trustv1.Settings{State: trustv1.State_STATE_ENFORCED}})))

	harness.WantReason(t, changeRootPassword(t, s.Root(), "vs0"), reason.CodeRequired)
	restored, err := identityv1.NewTenantServiceClient(s.Root()).ChangeTenantRootPassword(t.Context(),
		&identityv1.ChangeTenantRootPasswordRequest{Name: "vs0", NewPassword: newRootPassword, Code: clusterApp.Code()})
	must(t, err)
	harness.WantReason(t, errOf(identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), s.KeySignIn("vs0", "root", key))), reason.SignInFailed)

	root := s.SignInTo("vs0", "root", newRootPassword)
	harness.WantReason(t, errOf(createTotp(t, root, &identityv1.CreateTotpRequest{Code: lostApp.RecoveryCodes[0]})), reason.EnrollmentCodeRequired)
	created, err := createTotp(t, root, &identityv1.CreateTotpRequest{EnrollmentCode: restored.GetEnrollmentCode()})
	must(t, err)
	must(t, confirmTotp(t, root, s.Authenticator(created.GetSecret()).Code()))
}

func TestResetOnAHostRemovesRootsFactorKeysAndBrowsers(t *testing.T) {
	s := harness.Start(t)
	key, app := s.Root().AddKey(), s.Root().EnrollTOTP()
	browser := remembered(t, s.Root(), app)
	reset, err := replica(t, s.Store, time.Now).RootPasswordReset(t.Context(), newRootPassword)
	must(t, err)
	must(t, s.Store.Update(t.Context(), func(tx *store.Tx) error {
		reset(tx)
		return nil
	}))
	harness.WantReason(t, errOf(identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), s.KeySignIn("", "root", key))), reason.SignInFailed)
	harness.WantReason(t, verifier(t, s, "root")(app.RecoveryCodes[0]), reason.WrongCode)
	wantTrusted(t, s.SignIn("root", newRootPassword), browser.GetToken(), false)
	if root := current(t, s).User(policy.Cluster, "root"); root.GetHasSecondFactor() || root.GetHasPublicKey() {
		t.Errorf("root is %v", root)
	}
}
