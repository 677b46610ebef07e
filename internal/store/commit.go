package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/countersign-io/countersign/internal/reason"
)

const (
	// operationTTL keeps the proof of a commit for far longer than its retries last.
	operationTTL = 2 * time.Minute
	// maxReads leaves, of etcd's 128 comparisons, one for the operation ID and one for its fence.
	maxReads = 126
	// fenced is the value of an operation ID whose transaction has not been applied, and now cannot be.
	fenced = "fenced"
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
	if err := errors.Join(tx.err, tx.checkLimits()); err != nil {
		return err
	}
	operation := operationPrefix + rand.Text()
	tx.reads[operation], tx.writes[operation] = 0, write{ttl: operationTTL}
	var unconfirmed bool
	for {
		sent, err := tx.send(ctx, operation, unconfirmed)
		switch {
		case err == nil, errors.Is(err, ErrConflict):
			return err
		case errors.Is(rpctypes.Error(err), rpctypes.ErrNoSpace):
			return fmt.Errorf("%w: %w", ErrFull, err)
		case !unconfirmed && refused(err):
			return fmt.Errorf("etcd refused the transaction; check its limits and access rights: %w", err)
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

// refused reports whether etcd turned a transaction down unapplied, and would do so again.
func refused(err error) bool {
	err = rpctypes.Error(err)
	return errors.Is(err, rpctypes.ErrTooManyOps) || errors.Is(err, rpctypes.ErrRequestTooLarge) ||
		errors.Is(err, rpctypes.ErrDuplicateKey) || errors.Is(err, rpctypes.ErrPermissionDenied)
}

func (tx *Tx) checkLimits() error {
	if len(tx.reads) > maxReads {
		return fmt.Errorf("a transaction depends on %d keys, and %d are allowed", len(tx.reads), maxReads)
	}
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
	for key := range tx.reads {
		bytes += len(key)
	}
	return bytes
}

// send makes one attempt, and reports whether the transaction left this process.
func (tx *Tx) send(ctx context.Context, operation string, resend bool) (sent bool, err error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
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
	var otherwise []clientv3.Op
	if resend {
		// An earlier copy may still be on its way, and a key that it needs absent may
		// be absent again when it arrives. Taking its ID makes a conflict final.
		fence, err := tx.store.op(ctx, operation, write{value: []byte(fenced), ttl: operationTTL})
		if err != nil {
			return false, err
		}
		otherwise = append(otherwise, clientv3.OpTxn([]clientv3.Cmp{absent(operation)}, []clientv3.Op{fence}, nil))
	}
	// The ID is read even on a first send, which gRPC repeats if it is told, perhaps by a proxy, that it was not processed.
	response, err := tx.store.client.Txn(ctx).If(conditions...).Then(ops...).Else(append(otherwise, clientv3.OpGet(operation))...).Commit()
	if err != nil || response.Succeeded {
		return true, err
	}
	if proof := response.Responses[len(otherwise)].GetResponseRange().Kvs; len(proof) == 0 || string(proof[0].Value) == fenced {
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
