package identity_test

import (
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

func enforceTrust(t *testing.T, s *harness.Suite) {
	t.Helper()
	must(t, s.Store.Update(t.Context(), func(tx *store.Tx) error {
		policy.TrustSettings.Put(tx, policy.Cluster, &trustv1.Settings{State: trustv1.State_STATE_ENFORCED})
		return nil
	}))
}

func createTotp(t *testing.T, by *harness.Actor, r *identityv1.CreateTotpRequest) (*identityv1.CreateTotpResponse, error) {
	return identityv1.NewSecondFactorServiceClient(by).CreateTotp(t.Context(), r)
}

func vouchFor(t *testing.T, by *harness.Actor, name, code string) (string, error) {
	issued, err := identityv1.NewSecondFactorServiceClient(by).CreateEnrollmentCode(t.Context(), &identityv1.CreateEnrollmentCodeRequest{Username: name, Code: code})
	return issued.GetEnrollmentCode(), err
}

func addKey(t *testing.T, by *harness.Actor, name string, key ssh.PublicKey) error {
	request := &identityv1.CreatePublicKeyRequest{Username: name, PublicKey: string(ssh.MarshalAuthorizedKey(key))}
	return errOf(identityv1.NewPublicKeyServiceClient(by).CreatePublicKey(t.Context(), request))
}

func TestAPasswordAloneChangesNoFactorOrKey(t *testing.T) {
	s := harness.Start(t)
	alice, bob, key := s.AddUser("alice", "root_access"), s.AddUser("bob", "root_access"), s.NewKey().PublicKey()
	alice.EnrollTOTP()
	s.Root().EnrollTOTP()
	early, err := createTotp(t, bob, &identityv1.CreateTotpRequest{})
	must(t, err)
	enforceTrust(t, s)

	for _, name := range []string{"", "root"} {
		harness.WantReason(t, deleteTotp(t, alice, name, ""), reason.CodeRequired)
		harness.WantReason(t, addKey(t, alice, name, key), reason.CodeRequired)
	}
	harness.WantReason(t, errOf(createTotp(t, alice, &identityv1.CreateTotpRequest{EnrollmentCode: wrongCode})), reason.CodeRequired)
	harness.WantReason(t, errOf(createTotp(t, alice, &identityv1.CreateTotpRequest{Username: "bob"})), reason.PermissionDenied)
	harness.WantReason(t, errOf(vouchFor(t, alice, "bob", "")), reason.CodeRequired)

	harness.WantReason(t, confirmTotp(t, bob, s.Authenticator(early.GetSecret()).Code()), reason.NotFound)
	harness.WantReason(t, errOf(createTotp(t, bob, &identityv1.CreateTotpRequest{})), reason.EnrollmentCodeRequired)
	harness.WantReason(t, addKey(t, bob, "", key), reason.EnrollmentCodeRequired)
	harness.WantReason(t, errOf(vouchFor(t, bob, "bob", "")), reason.PermissionDenied)
	harness.WantReason(t, deleteTotp(t, bob, "alice", ""), reason.NoSecondFactor)
	harness.WantReason(t, addKey(t, bob, "alice", key), reason.NoSecondFactor)
}

func TestAnEnrollmentCodeWorksOnceForItsUserAndExpires(t *testing.T) {
	s := harness.Start(t)
	alice, bob, app := s.AddUser("alice", "root_access"), s.AddUser("bob", "root_access"), s.Root().EnrollTOTP()
	enforceTrust(t, s)
	code, err := vouchFor(t, s.Root(), "alice", app.Code())
	must(t, err)
	request := &identityv1.CreateTotpRequest{EnrollmentCode: code}
	harness.WantReason(t, errOf(createTotp(t, bob, request)), reason.WrongCode)
	created, err := createTotp(t, alice, request)
	must(t, err)
	harness.WantReason(t, errOf(createTotp(t, alice, request)), reason.WrongCode)
	must(t, confirmTotp(t, alice, s.Authenticator(created.GetSecret()).Code()))

	request.EnrollmentCode, err = vouchFor(t, s.Root(), "bob", app.Code())
	must(t, err)
	s.Clock.Advance(24 * time.Hour)
	harness.WantReason(t, errOf(createTotp(t, s.SignIn("bob", harness.Password), request)), reason.WrongCode)
}

func TestAHeldCallKeepsItsCodeAndItsApprovalTakesAnother(t *testing.T) {
	s := harness.Start(t)
	bob, root := s.AddUser("bob", "root_access"), s.Root()
	bob.EnrollTOTP()
	app := root.EnrollTOTP()
	s.EnableApproval(1, "bob", "root")
	harness.WantReason(t, deleteTotp(t, root, "bob", wrongCode), reason.WrongCode)
	bob.Approve(harness.HeldAs(deleteTotp(t, root, "bob", app.RecoveryCodes[0])))
	harness.WantReason(t, deleteTotp(t, root, "bob", ""), reason.CodeRequired)
	must(t, deleteTotp(t, root, "bob", app.RecoveryCodes[1]))
	verify := verifier(t, s, "root")
	must(t, verify(app.RecoveryCodes[0]))
	harness.WantReason(t, verify(app.RecoveryCodes[1]), reason.WrongCode)
}
