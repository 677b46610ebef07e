package identity_test

import (
	"testing"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func transientRoot(t *testing.T, s *harness.Suite) *harness.Actor {
	t.Helper()
	session, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(),
		&identityv1.CreateSessionRequest{Username: "root", Password: harness.RootPassword, Transient: true})
	must(t, err)
	return s.As(session.GetToken())
}

func TestOnlyATransientSessionIsReleasedOrEndsInTwoMinutes(t *testing.T) {
	s := harness.Start(t)
	release := func(a *harness.Actor) error {
		return errOf(identityv1.NewSessionServiceClient(a).ReleaseSession(t.Context(), &identityv1.ReleaseSessionRequest{}))
	}
	ordinary, released, abandoned := s.Root(), transientRoot(t, s), transientRoot(t, s)
	harness.WantReason(t, release(ordinary), reason.InvalidArgument)
	must(t, release(released))
	harness.WantReason(t, whoAmI(t, released), reason.Unauthenticated)
	harness.WantReason(t, release(released), reason.Unauthenticated)
	must(t, whoAmI(t, abandoned))
	s.Clock.Advance(2 * time.Minute)
	harness.WantReason(t, whoAmI(t, abandoned), reason.Unauthenticated)
	must(t, whoAmI(t, ordinary))
}
