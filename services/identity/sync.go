package identity

import (
	"context"
	"errors"
	"fmt"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

const (
	readTimeout = 15 * time.Minute
	// progressInterval is how often the counts are stored while the directory is read.
	progressInterval = time.Second

	// writesPerChange is the most that one change takes, and batchBytes keeps a batch under etcd's limit.
	writesPerChange = store.MaxWrites / purgeBatch
	batchBytes      = 512 << 10

	// Each batch makes sign-ins and administrative changes start over. A sign-in
	// gets through in batchGap; a change, which may hash a password or test a
	// connection, in the burstGap that follows every burstBatches batches.
	batchGap     = 20 * time.Millisecond
	burstGap     = time.Second
	burstBatches = 20
)

var errSourceChanged = reason.DirectoryUnavailable.Errorf("the identity source has just been changed; try again")

// A syncer is one synchronization of one source.
type syncer struct {
	*Service
	source *identityv1.IdentitySourceRecord

	users, groups, batches int
	tally
}

// A tally counts the users that were written.
type tally struct{ added, changed, removed int }

// A syncWrite is one change, with roughly how many bytes it stores.
type syncWrite struct {
	size  int
	apply func(*store.Tx, *tally) error
}

// synchronize brings a source's users up to date, and records how that went. A
// run that is cancelled stays recorded as under way, and so is started again.
func (s *Service) synchronize(ctx context.Context, source *identityv1.IdentitySourceRecord) {
	y := &syncer{Service: s, source: source}
	failure := y.run(ctx)
	if ctx.Err() != nil || errors.Is(failure, errSourceChanged) {
		return
	}
	if err := errors.Join(failure, y.conclude(ctx, failure)); err != nil {
		s.log.Warn("the identity source was not synchronized", "account_id", source.GetId(), "error", err)
	}
}

func (y *syncer) run(ctx context.Context) error {
	var before policy.View
	err := y.update(ctx, func(tx *store.Tx) error {
		before = policy.Of(tx)
		changeStatus(tx, y.source.GetId(), func(status *identityv1.SyncRecord) {
			status.Requested = false
			y.describe(status, identityv1.SyncState_SYNC_STATE_READING)
		})
		return nil
	})
	if err != nil {
		return err
	}
	found, err := y.read(ctx)
	if err != nil {
		return err
	}
	if err := checkPlausible(before, y.source.GetId(), found); err != nil {
		return err
	}
	for _, writes := range y.plan(before, found) {
		for len(writes) > 0 {
			if writes, err = y.writeBatch(ctx, writes); err != nil {
				return err
			}
		}
	}
	return nil
}

// read returns the whole directory or an error, never a part.
func (y *syncer) read(ctx context.Context) (*ldap.Listing, error) {
	dir, err := y.open(y.source)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	last := time.Now()
	found, err := dir.Read(ctx, func(users, groups int) {
		if y.users, y.groups = users, groups; time.Since(last) < progressInterval {
			return
		}
		last = time.Now()
		_ = y.update(ctx, func(tx *store.Tx) error { // Only a display is lost if this fails.
			y.report(tx, identityv1.SyncState_SYNC_STATE_READING)
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	y.users, y.groups = len(found.Users), len(found.Groups)
	return found, nil
}

// writeBatch stores as many writes as fit one transaction, and returns the rest.
func (y *syncer) writeBatch(ctx context.Context, writes []syncWrite) (rest []syncWrite, err error) {
	var counted tally
	err = y.update(ctx, func(tx *store.Tx) error {
		rest, counted = writes, y.tally
		y.report(tx, identityv1.SyncState_SYNC_STATE_WRITING)
		for size := 0; len(rest) > 0 && tx.Room() >= writesPerChange && size < batchBytes; rest = rest[1:] {
			if err := rest[0].apply(tx, &counted); err != nil {
				return err
			}
			size += rest[0].size
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	y.tally = counted
	if y.batches++; y.batches%burstBatches == 0 {
		return rest, pause(ctx, burstGap)
	}
	return rest, pause(ctx, batchGap)
}

// conclude stores the result, with the run's one audit event.
func (y *syncer) conclude(ctx context.Context, failure error) error {
	event := &decisionv1.Event{
		Kind: decisionv1.Event_KIND_SYSTEM, TenantId: y.source.GetId(), Operation: "security identity-source sync",
		Result: decisionv1.Result_RESULT_SUCCEEDED,
		Message: fmt.Sprintf("read %d users and %d groups; added %d, changed %d and removed %d users",
			y.users, y.groups, y.added, y.changed, y.removed),
	}
	if failure != nil {
		event.Result, event.Message = decisionv1.Result_RESULT_FAILED, event.GetMessage()+"; failed: "+validText(failure.Error())
	}
	return y.update(ctx, func(tx *store.Tx) error {
		tx.Audit(event)
		changeStatus(tx, y.source.GetId(), func(status *identityv1.SyncRecord) {
			if status.Failing = failure != nil; failure != nil {
				y.describe(status, identityv1.SyncState_SYNC_STATE_FAILED)
				status.Error, status.ErrorTime = validText(failure.Error()), y.timestamp()
				return
			}
			y.describe(status, identityv1.SyncState_SYNC_STATE_SUCCEEDED)
			status.SuccessTime = y.timestamp()
		})
		return nil
	})
}

// update commits only while the settings that the run began with still stand.
func (y *syncer) update(ctx context.Context, fn func(*store.Tx) error) error {
	return y.store.Update(ctx, func(tx *store.Tx) error {
		if !stands(policy.Of(tx), y.source) {
			return errSourceChanged
		}
		return fn(tx)
	})
}

func (y *syncer) report(tx *store.Tx, state identityv1.SyncState) {
	changeStatus(tx, y.source.GetId(), func(status *identityv1.SyncRecord) { y.describe(status, state) })
}

func (y *syncer) describe(status *identityv1.SyncRecord, state identityv1.SyncState) {
	status.State, status.Users, status.Groups = state, int32(y.users), int32(y.groups)
	status.Changes = int32(y.added + y.changed + y.removed)
}
