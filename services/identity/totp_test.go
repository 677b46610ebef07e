package identity_test

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	clientv3 "go.etcd.io/etcd/client/v3"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const wrongCode = "not-a-code"

// verifier returns a function that answers a user's challenges as the trust service would.
func verifier(t *testing.T, s *harness.Suite, name string) func(code string) error {
	internal, id := identityv1.NewInternalServiceClient(s.DialAs(api.Trust)), current(t, s).User(policy.Cluster, name).GetId()
	return func(code string) error {
		return errOf(internal.VerifyCode(t.Context(), &identityv1.VerifyCodeRequest{UserId: id, Code: code}))
	}
}

// stored returns every key and value in etcd.
func stored(t *testing.T, s *harness.Suite) string {
	t.Helper()
	all, err := s.Etcd.Get(t.Context(), store.Prefix, clientv3.WithPrefix())
	must(t, err)
	var dump strings.Builder
	for _, kv := range all.Kvs {
		dump.Write(kv.Key)
		dump.Write(kv.Value)
	}
	return dump.String()
}

func TestACodeWorksOnceAndOneStepEitherWay(t *testing.T) {
	s := harness.Start(t)
	s.Clock.Advance(time.Minute - time.Duration(s.Clock.Now().Second())*time.Second) // The start of a step.
	app, verify := s.Root().EnrollTOTP(), verifier(t, s, "root")
	codeAt := func(steps int) string {
		code, err := totp.GenerateCode(app.Secret, s.Clock.Now().Add(time.Duration(steps)*30*time.Second))
		must(t, err)
		return code
	}
	harness.WantReason(t, verify(codeAt(0)), reason.WrongCode) // It confirmed the secret.
	s.Clock.Advance(5 * time.Minute)
	harness.WantReason(t, verify(codeAt(-2)), reason.WrongCode)
	harness.WantReason(t, verify(codeAt(2)), reason.WrongCode)
	for _, code := range []string{codeAt(-1), codeAt(0), codeAt(1)} {
		must(t, verify(" "+code[:3]+" "+code[3:]))
		harness.WantReason(t, verify(code), reason.WrongCode)
	}
	must(t, verify(strings.ToLower(app.RecoveryCodes[3])))
	harness.WantReason(t, verify(app.RecoveryCodes[3]), reason.WrongCode)
}

func TestOfRacingUsesOfACodeOneWins(t *testing.T) {
	s := harness.Start(t)
	code, verify := s.Root().EnrollTOTP().Code(), verifier(t, s, "root")
	var (
		wins   atomic.Int32
		racers sync.WaitGroup
	)
	for range 8 {
		racers.Go(func() {
			if verify(code) == nil {
				wins.Add(1)
			}
		})
	}
	racers.Wait()
	if wins.Load() != 1 {
		t.Errorf("the code worked %d times", wins.Load())
	}
}

func TestGuessesAreThrottledPerUserButNotForEver(t *testing.T) {
	s := harness.Start(t)
	root := s.Root()
	app, verify := root.EnrollTOTP(), verifier(t, s, "root")
	for range 5 {
		harness.WantReason(t, verify(wrongCode), reason.WrongCode)
		harness.WantReason(t, deleteTotp(t, root, "", wrongCode), reason.WrongCode)
	}
	for range 8 {
		if refusal := harness.WantReason(t, verify(app.RecoveryCodes[0]), reason.RateLimited); refusal.Metadata[reason.KeyRetryAfter] == "" {
			t.Fatal("the refusal does not say how long to wait")
		}
		s.Clock.Advance(15 * time.Minute)
		harness.WantReason(t, verify(wrongCode), reason.WrongCode)
	}
	s.Clock.Advance(15 * time.Minute)
	must(t, verify(app.RecoveryCodes[0]))
}

func TestSignInsAndAnswersAreCountedAndGoWithTheUser(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "root_access")
	app, verify := alice.EnrollTOTP(), verifier(t, s, "alice")
	s.SignInWithKey("alice", alice.AddKey())
	failSignIn(t, s, "alice", 2)
	failSignIn(t, s, "nobody", 1)
	must(t, verify(app.Code()))
	harness.WantReason(t, verify(wrongCode), reason.WrongCode)
	id := current(t, s).User(policy.Cluster, "alice").GetId()
	if successes, failures := current(t, s).Attempts(id, -1, s.Clock.Now()); successes != 3 || failures != 3 {
		t.Errorf("got %d successes and %d failures, want 3 and 3", successes, failures)
	}
	must(t, errOf(identityv1.NewUserServiceClient(s.Root()).DeleteUser(t.Context(), &identityv1.DeleteUserRequest{Username: "alice"})))
	if strings.Contains(stored(t, s), "/"+id) || policy.Histories.Len(current(t, s).Snapshot) != 1 {
		t.Error("records remain of a user who does not exist")
	}
}

func TestTheOldFactorWorksUntilTheNewIsConfirmed(t *testing.T) {
	s := harness.Start(t)
	root := s.Root()
	old, verify, factors := root.EnrollTOTP(), verifier(t, s, "root"), identityv1.NewSecondFactorServiceClient(root)
	created, err := factors.CreateTotp(t.Context(), &identityv1.CreateTotpRequest{Code: old.Code()})
	must(t, err)
	next := s.Authenticator(created.GetSecret())
	must(t, verify(old.Code()))
	harness.WantReason(t, verify(next.Code()), reason.WrongCode)
	harness.WantReason(t, confirmTotp(t, root, old.Code()), reason.WrongCode)
	must(t, confirmTotp(t, root, next.Code()))
	harness.WantReason(t, verify(old.Code()), reason.WrongCode)
	harness.WantReason(t, verify(old.RecoveryCodes[0]), reason.WrongCode)
	must(t, verify(next.Code()))
}

func TestRecoveryCodesAreReplacedWholeAndNoSecretIsStoredInClear(t *testing.T) {
	s := harness.Start(t)
	root := s.Root()
	app, verify := root.EnrollTOTP(), verifier(t, s, "root")
	fresh, err := identityv1.NewSecondFactorServiceClient(root).RegenerateRecoveryCodes(t.Context(),
		&identityv1.RegenerateRecoveryCodesRequest{Code: app.RecoveryCodes[0]})
	must(t, err)
	harness.WantReason(t, verify(app.RecoveryCodes[1]), reason.WrongCode)
	must(t, verify(fresh.GetRecoveryCodes()[9]))
	dump := stored(t, s)
	for _, secret := range append(fresh.GetRecoveryCodes(), app.Secret, app.RecoveryCodes[0]) {
		if strings.Contains(dump, secret) || strings.Contains(dump, strings.ReplaceAll(secret, "-", "")) {
			t.Errorf("%s is in the store", secret)
		}
	}
}

func confirmTotp(t *testing.T, by *harness.Actor, code string) error {
	return errOf(identityv1.NewSecondFactorServiceClient(by).ConfirmTotp(t.Context(), &identityv1.ConfirmTotpRequest{Code: code}))
}

func deleteTotp(t *testing.T, by *harness.Actor, name, code string) error {
	return errOf(identityv1.NewSecondFactorServiceClient(by).DeleteTotp(t.Context(), &identityv1.DeleteTotpRequest{Username: name, Code: code}))
}
