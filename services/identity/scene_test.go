package identity_test

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/fieldmaskpb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity"
	"github.com/countersign-io/countersign/services/identity/password"
)

const wrongPassword = "not-the-password"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// errOf drops a call's answer.
func errOf[T any](_ T, err error) error { return err }

func signIn(t *testing.T, s *harness.Suite, name, secret string) error {
	request := &identityv1.CreateSessionRequest{Username: name, Password: secret}
	return errOf(identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), request))
}

func failSignIn(t *testing.T, s *harness.Suite, name string, times int) {
	t.Helper()
	for range times {
		harness.WantReason(t, signIn(t, s, name, wrongPassword), reason.SignInFailed)
	}
}

func whoAmI(t *testing.T, a *harness.Actor) error {
	return errOf(identityv1.NewSessionServiceClient(a).WhoAmI(t.Context(), &identityv1.WhoAmIRequest{}))
}

func updateUser(t *testing.T, by *harness.Actor, user *identityv1.User, paths ...string) error {
	request := &identityv1.UpdateUserRequest{User: user, UpdateMask: &fieldmaskpb.FieldMask{Paths: paths}}
	return errOf(identityv1.NewUserServiceClient(by).UpdateUser(t.Context(), request))
}

func current(t *testing.T, s *harness.Suite) policy.View {
	t.Helper()
	v, err := policy.Current(t.Context(), s.Store)
	must(t, err)
	return v
}

func wantList(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// replica returns one more identity service on a store.
func replica(t *testing.T, on *store.Store, now func() time.Time) *identity.Service {
	t.Helper()
	key, err := seal.Parse(seal.Generate())
	must(t, err)
	return identity.New(identity.Config{
		Store: on, Key: key, Now: now, Log: slog.New(slog.DiscardHandler), PasswordCost: password.Cost{MemoryKiB: 8, Passes: 1},
	})
}
