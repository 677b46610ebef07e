package identity_test

import (
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/peer"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

func signInEvents(t *testing.T, s *harness.Suite) (events []*decisionv1.Event) {
	t.Helper()
	for _, event := range s.Events() {
		if event.GetKind() == decisionv1.Event_KIND_SIGN_IN {
			events = append(events, event)
		}
	}
	return events
}

func TestFailedSignInsLookAlikeAndOnlyTheAuditLogTellsWhy(t *testing.T) {
	s := harness.Start(t)
	users := identityv1.NewUserServiceClient(s.Root())
	s.AddUser("locked", "storage")
	failSignIn(t, s, "locked", 5)
	for name, secret := range map[string]string{"denied": harness.Password, "powerless": harness.Password, "passwordless": ""} {
		user := &identityv1.User{Username: name, DenyAccess: name == "denied"}
		if name != "powerless" {
			user.Groups = []string{"locked-group"}
		}
		must(t, errOf(users.CreateUser(t.Context(), &identityv1.CreateUserRequest{User: user, Password: secret})))
	}
	earlier := len(signInEvents(t, s))
	want := harness.WantReason(t, signIn(t, s, "root", wrongPassword), reason.SignInFailed)
	for _, name := range []string{"typed-secret", "locked", "denied", "powerless", "passwordless"} {
		if got := harness.WantReason(t, signIn(t, s, name, harness.Password), reason.SignInFailed); got.Message != want.Message {
			t.Errorf("%s was told %q", name, got.Message)
		}
	}
	var causes []string
	for _, event := range signInEvents(t, s)[earlier:] {
		causes = append(causes, event.GetUsername()+": "+event.GetMessage())
	}
	wantList(t, causes, "root: the password is wrong", ": no user has the name", "locked: the account is locked",
		"denied: the user is denied access", "powerless: the user has no permission", "passwordless: the user has no password")
	everything, err := s.Etcd.Get(t.Context(), store.Prefix, clientv3.WithPrefix())
	must(t, err)
	for _, kv := range everything.Kvs {
		for _, secret := range []string{"typed-secret", wrongPassword, harness.Password, harness.RootPassword, harness.Passphrase} {
			if strings.Contains(string(kv.Key)+string(kv.Value), secret) {
				t.Errorf("%s holds %q", kv.Key, secret)
			}
		}
	}
}

func TestFiveFailuresInARowLockForFifteenMinutesOrUntilUnlocked(t *testing.T) {
	s := harness.Start(t)
	users := identityv1.NewUserServiceClient(s.Root())
	s.AddUser("alice", "storage")
	for range 2 {
		failSignIn(t, s, "alice", 4)
		s.SignIn("ALICE", harness.Password)
	}
	s.Clock.Advance(time.Hour)
	failSignIn(t, s, "alice", 5)
	locked, err := users.ListUsers(t.Context(), &identityv1.ListUsersRequest{Filter: "-locked true"})
	if err != nil || locked.GetTotalSize() != 1 {
		t.Fatalf("the locked users are %v, %v", locked, err)
	}
	s.Clock.Advance(14 * time.Minute)
	harness.WantReason(t, signIn(t, s, "alice", harness.Password), reason.SignInFailed)
	s.Clock.Advance(time.Minute)
	must(t, signIn(t, s, "alice", harness.Password))

	s.Clock.Advance(time.Hour)
	failSignIn(t, s, "alice", 5)
	must(t, errOf(users.UnlockUser(t.Context(), &identityv1.UnlockUserRequest{Username: "alice"})))
	must(t, signIn(t, s, "alice", harness.Password))
}

func TestRacingReplicasJudgeOnlyFiveGuesses(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("alice", "storage")
	var guesses sync.WaitGroup
	for range 9 {
		other := replica(t, s.Store, s.Clock.Now)
		guesses.Go(func() {
			_, err := other.CreateSession(t.Context(), &identityv1.CreateSessionRequest{Username: "alice", Password: wrongPassword})
			if !reason.SignInFailed.Is(err) {
				t.Errorf("a guess got %v", err)
			}
		})
	}
	guesses.Wait()
	causes := map[string]int{}
	for _, event := range signInEvents(t, s) {
		causes[event.GetMessage()]++
	}
	if causes["the password is wrong"] != 5 || causes["the account is locked"] != 4 {
		t.Errorf("the causes were %v", causes)
	}
}

func TestRootAndApproversCannotBeLockedOut(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("bob", "root_access")
	s.EnableApproval(1, "root", "bob")
	for name, secret := range map[string]string{"root": harness.RootPassword, "bob": harness.Password} {
		failSignIn(t, s, name, 5)
		must(t, signIn(t, s, name, secret))
	}
}

func TestABurstOfGuessesIsLimitedAlikeForRealAndUnknownNames(t *testing.T) {
	s := harness.Start(t)
	start := s.Clock.Now()
	frozen := replica(t, s.Store, func() time.Time { return start })
	from := func(host byte, name, secret string) error {
		ctx := peer.NewContext(t.Context(), &peer.Peer{Addr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, host)}})
		return errOf(frozen.CreateSession(ctx, &identityv1.CreateSessionRequest{Username: name, Password: secret}))
	}
	for _, name := range []string{"root", "nobody"} {
		var guesses sync.WaitGroup
		var judged, limited atomic.Int32
		for range 25 {
			guesses.Go(func() {
				if err := from(2, name, wrongPassword); reason.SignInFailed.Is(err) {
					judged.Add(1)
				} else if reason.RateLimited.Is(err) && reason.From(err).Metadata[reason.KeyRetryAfter] == "1" {
					limited.Add(1)
				}
			})
		}
		guesses.Wait()
		if judged.Load() != 10 || limited.Load() != 15 {
			t.Errorf("%s: %d guesses were judged and %d limited", name, judged.Load(), limited.Load())
		}
	}
	harness.WantReason(t, from(2, "user/ROOT", harness.RootPassword), reason.RateLimited)
	must(t, from(3, "root", harness.RootPassword))
}

func TestHonestParallelSignInsAllPass(t *testing.T) {
	s := harness.Start(t)
	var signIns sync.WaitGroup
	for range 100 {
		signIns.Go(func() {
			if err := signIn(t, s, "root", harness.RootPassword); err != nil {
				t.Error(err)
			}
		})
	}
	signIns.Wait()
}
