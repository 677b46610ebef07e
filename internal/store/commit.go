package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/countersign-io/countersign/internal/reason"
)

const (
	// operationTTL keeps the proof of a commit for far longer than its retries last.
	operationTTL = 2 * time.Minute
	// leaseReuse is how long one lease is handed out, so that a write seldom needs its own.
	leaseReuse = time.Minute
	// maxBytes leaves room for framing under etcd's 1.5 MiB.
	maxBytes = 1400 << 10

	resendPause = 50 * time.Millisecond
)

var (
	// ErrUncertain is wrapped by the error of a commit that etcd did not confirm.
	ErrUncertain = reason.Unavailable.Errorf("the store did not confirm the change, which may or may not have been made; look before trying again")
	// ErrFull is wrapped by the error of a commit that met etcd's quota. etcd may apply such a write all the same.
	ErrFull = reason.StoreFull.Errorf("the store is out of space, and the change may or may not have been made; compact and defragment etcd, then disarm its alarm")
)

// MayHaveCommitted reports whether an Update that returned err may have made its change.
func MayHaveCommitted(err error) bool {
	return err == nil || errors.Is(err, ErrUncertain) || errors.Is(err, ErrFull)
}

// commit sends the transaction until etcd answers. A send that failed may still
// have been applied, so the transaction writes an operation ID and is
// conditional on that ID's absence: a second copy finds the first.
func (tx *Tx) commit(ctx context.Context) error {
	if len(tx.writes) == 0 {
		return nil
	}
	if err := errors.Join(tx.err, tx.checkSize()); err != nil {
		return err
	}
	operation := operationPrefix + rand.Text()
	tx.reads[operation], tx.writes[operation] = 0, write{ttl: operationTTL}
	var unconfirmed bool
	for {
		sent, err := tx.send(ctx, operation)
		switch {
		case err == nil, errors.Is(err, ErrConflict):
			return err
		case errors.Is(rpctypes.Error(err), rpctypes.ErrNoSpace):
			return fmt.Errorf("%w: %w", ErrFull, err)
		}
		tx.store.leases.forget() // The cause may be a lease that has gone.
		unconfirmed = unconfirmed || sent
		if !pause(ctx, resendPause) {
			if unconfirmed {
				return fmt.Errorf("%w: %w", ErrUncertain, err)
			}
			return unreachable(err)
		}
	}
}

func (tx *Tx) checkSize() error {
	if len(tx.writes) > MaxWrites+2 {
		return fmt.Errorf("a transaction has %d writes, and %d are allowed", len(tx.writes), MaxWrites)
	}
	if tx.size() > maxBytes {
		return reason.InvalidArgument.Errorf("the change is too large to store: the limit is %d KiB", maxBytes>>10)
	}
	return nil
}

func (tx *Tx) size() (bytes int) {
	for key, w := range tx.writes {
		bytes += len(key) + len(w.value)
	}
	return bytes
}

// send makes one attempt, and reports whether the transaction left this process.
func (tx *Tx) send(ctx context.Context, operation string) (sent bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	conditions := make([]clientv3.Cmp, 0, len(tx.reads))
	for key, revision := range tx.reads {
		conditions = append(conditions, clientv3.Compare(clientv3.ModRevision(key), "=", revision))
	}
	ops := make([]clientv3.Op, 0, len(tx.writes))
	for key, w := range tx.writes {
		op, err := tx.store.op(ctx, key, w)
		if err != nil {
			return false, err
		}
		ops = append(ops, op)
	}
	response, err := tx.store.client.Txn(ctx).If(conditions...).Then(ops...).Else(clientv3.OpGet(operation)).Commit()
	if err != nil {
		return true, err
	}
	if !response.Succeeded && response.Responses[0].GetResponseRange().Count == 0 {
		return true, ErrConflict
	}
	return true, nil
}

func (s *Store) op(ctx context.Context, key string, w write) (clientv3.Op, error) {
	switch {
	case w.wholePrefix:
		return clientv3.OpDelete(key, clientv3.WithPrefix()), nil
	case w.deleted:
		return clientv3.OpDelete(key), nil
	case w.ttl == 0:
		return clientv3.OpPut(key, string(w.value)), nil
	}
	id, err := s.leases.lasting(ctx, w.ttl)
	return clientv3.OpPut(key, string(w.value), clientv3.WithLease(id)), err
}

// leases shares one lease among the writes that want the same time to live.
type leases struct {
	client *clientv3.Client

	mu    sync.Mutex
	byTTL map[time.Duration]lease
}

type lease struct {
	id      clientv3.LeaseID
	granted time.Time
}

// lasting returns a lease with at least ttl to run.
func (l *leases) lasting(ctx context.Context, ttl time.Duration) (clientv3.LeaseID, error) {
	l.mu.Lock()
	shared := l.byTTL[ttl]
	l.mu.Unlock()
	if time.Since(shared.granted) < leaseReuse {
		return shared.id, nil
	}
	granted := time.Now()
	response, err := l.client.Grant(ctx, int64((ttl + leaseReuse).Seconds()))
	if err != nil {
		return 0, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.byTTL[ttl] = lease{response.ID, granted}
	return response.ID, nil
}

func (l *leases) forget() {
	l.mu.Lock()
	defer l.mu.Unlock()
	clear(l.byTTL)
}
