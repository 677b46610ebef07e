package identity

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	syncInterval = 10 * time.Minute
	// syncRetry is the interval after a failure.
	syncRetry = time.Minute
	// syncPoll is how often the elected replica looks for work.
	syncPoll = 250 * time.Millisecond
	// maxTenantSyncs bounds memory. The cluster's source does not count, so no tenant can hold it up.
	maxTenantSyncs = 4
)

// A syncRun is a synchronization under way on this replica.
type syncRun struct {
	source *identityv1.IdentitySourceRecord
	// over is closed once the run has returned.
	over   chan struct{}
	cancel context.CancelFunc
}

// leadSyncs starts each synchronization when it is due, and stops it if its source changes, until ctx ends.
func (s *Service) leadSyncs(ctx context.Context) {
	var all sync.WaitGroup
	defer all.Wait()
	running := map[string]syncRun{}
	for {
		if v, err := policy.Current(ctx, s.store); err == nil {
			for _, source := range dueSources(v, running, s.now()) {
				if source.GetId() != policy.Cluster && len(running) >= maxTenantSyncs {
					continue
				}
				runCtx, cancel := context.WithCancel(ctx)
				run := syncRun{source, make(chan struct{}), cancel}
				running[source.GetId()] = run
				all.Go(func() {
					defer close(run.over)
					defer cancel()
					s.synchronize(runCtx, source)
				})
			}
			reap(v, running)
		}
		if pause(ctx, syncPoll) != nil {
			return
		}
	}
}

// reap forgets the runs that are over, and cancels those whose settings no longer stand.
func reap(v policy.View, running map[string]syncRun) {
	for id, run := range running {
		select {
		case <-run.over:
			delete(running, id)
		default:
			if !stands(v, run.source) {
				run.cancel()
			}
		}
	}
}

// dueSources returns the sources to synchronize now. A run that is recorded as
// under way and is not among running was cut short, here or on another replica.
func dueSources(v policy.View, running map[string]syncRun, now time.Time) (due []*identityv1.IdentitySourceRecord) {
	for id, source := range policy.IdentitySources.All(v.Snapshot, "") {
		status := policy.Syncs.Get(v.Snapshot, id)
		next := status.GetSuccessTime().AsTime().Add(syncInterval)
		if status.GetFailing() {
			next = status.GetErrorTime().AsTime().Add(syncRetry)
		}
		if _, busy := running[id]; !busy && stands(v, source) && (status.GetRequested() || underWay(status) || !now.Before(next)) {
			due = append(due, source)
		}
	}
	return due
}

// stands reports whether a source is in use, enabled and unchanged.
func stands(v policy.View, source *identityv1.IdentitySourceRecord) bool {
	return proto.Equal(v.Source(source.GetId()), source)
}

func underWay(status *identityv1.SyncRecord) bool {
	return status.GetState() == identityv1.SyncState_SYNC_STATE_READING || status.GetState() == identityv1.SyncState_SYNC_STATE_WRITING
}

func requestSync(tx *store.Tx, sourceID string) {
	changeStatus(tx, sourceID, func(status *identityv1.SyncRecord) { status.Requested = true })
}

func changeStatus(tx *store.Tx, sourceID string, change func(*identityv1.SyncRecord)) {
	status := cmp.Or(proto.CloneOf(policy.Syncs.Get(tx.Snapshot(), sourceID)), &identityv1.SyncRecord{})
	change(status)
	policy.Syncs.Put(tx, sourceID, status)
}

// purgeSources deletes the sources of deleted tenants, and the users of a source that their tenant has left.
func (s *Service) purgeSources(ctx context.Context) error {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return err
	}
	var sources, users []string
	for id := range policy.IdentitySources.All(v.Snapshot, "") {
		if v.Tenant(id) == nil {
			sources = append(sources, id)
		}
	}
	for id, u := range policy.Users.All(v.Snapshot, "") {
		if stranded(v, u) {
			users = append(users, id)
		}
	}
	return errors.Join(
		s.deleteEach(ctx, sources, func(tx *store.Tx, id string) {
			policy.IdentitySources.Delete(tx, id)
			policy.Syncs.Delete(tx, id)
		}),
		s.deleteEach(ctx, users, func(tx *store.Tx, id string) {
			if now := policy.Of(tx); stranded(now, now.UserByID(id)) {
				eraseUser(tx, id)
			}
		}))
}

func stranded(v policy.View, u *identityv1.UserRecord) bool {
	return u.GetFederated() && u.GetSourceId() != v.SourceID(u.GetTenantId())
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
