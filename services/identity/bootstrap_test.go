package identity_test

import (
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity"
)

func emptyStore(t *testing.T) *store.Store {
	t.Helper()
	embedded, err := etcd.Embed(t.TempDir(), etcd.WithoutFsync())
	must(t, err)
	t.Cleanup(func() { must(t, embedded.Close()) })
	key, err := seal.Parse(seal.Generate())
	must(t, err)
	s, err := store.Open(t.Context(), store.Config{
		Client: embedded.Client, Key: key, Mirror: policy.Tables(), Now: time.Now, Log: slog.New(slog.DiscardHandler),
	})
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

func TestOfRacingReplicasOneSetsUpAndShowsWhatItGenerated(t *testing.T) {
	empty := emptyStore(t)
	service := replica(t, empty, time.Now)
	for _, bad := range []identity.Secrets{{RootPassword: "short"}, {Passphrase: strings.Repeat("x", 33)}} {
		harness.WantReason(t, errOf(service.Bootstrap(t.Context(), "cluster", bad)), reason.InvalidArgument)
	}
	var replicas sync.WaitGroup
	shown := make([]identity.Secrets, 8)
	for i := range shown {
		other := replica(t, empty, time.Now)
		replicas.Go(func() {
			var err error
			if shown[i], err = other.Bootstrap(t.Context(), "cluster", identity.Secrets{Passphrase: harness.Passphrase}); err != nil {
				t.Error(err)
			}
		})
	}
	replicas.Wait()
	shown = slices.DeleteFunc(shown, func(s identity.Secrets) bool { return s == identity.Secrets{} })
	if len(shown) != 1 || shown[0].Passphrase != "" {
		t.Fatalf("the replicas showed %v", shown)
	}
	must(t, errOf(service.Bootstrap(t.Context(), "cluster", identity.Secrets{RootPassword: "given-too-late"})))
	must(t, errOf(service.CreateSession(t.Context(), &identityv1.CreateSessionRequest{Username: "root", Password: shown[0].RootPassword})))
}
