package store

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/types/known/wrapperspb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

// increment adds one to a counter, with an audit event.
func increment(ctx context.Context, s *Store) error {
	return s.Update(ctx, func(tx *Tx) error {
		n, err := counters.Get(ctx, tx, "n")
		counters.Put(tx, "n", wrapperspb.Int64(n.GetValue()+1))
		tx.Audit(&decisionv1.Event{})
		return err
	})
}

func wantTotals(t *testing.T, s *Store, counter int64, events int) {
	t.Helper()
	n, err := counters.Get(t.Context(), s, "n")
	check(t, err)
	equal(t, "counter", n.GetValue(), counter)
	count, err := Unsealed.Count(t.Context(), s, "")
	check(t, err)
	equal(t, "audit events", count, events)
}

func TestConcurrentUpdatesLoseNothing(t *testing.T) {
	site := newSite(t)
	stores := []*Store{site.open(), site.open()}
	var wg sync.WaitGroup
	for i := range 24 {
		wg.Go(func() {
			s := stores[i%2]
			equal(t, "increment", increment(t.Context(), s), nil)
			equal(t, "append", s.Update(t.Context(), func(tx *Tx) error {
				sessions.Put(tx, "s", wrapperspb.String(sessions.Get(tx.Snapshot(), "s").GetValue()+"x"))
				equal(t, "rows after", sessions.Len(tx.After()), 1)
				return nil
			}), nil)
		})
	}
	wg.Wait()
	wantTotals(t, stores[0], 24, 24)
	equal(t, "mirrored value", sessions.Get(snapshot(t, stores[1]), "s").GetValue(), strings.Repeat("x", 24))
}

func TestCommitWhoseReplyIsLostIsAppliedOnceAndSucceeds(t *testing.T) {
	sends := 0
	s := newSite(t).openWith(faults{commit: func(send send) (*clientv3.TxnResponse, error) {
		response, err := send()
		if sends++; sends <= 2 {
			return nil, rpctypes.ErrTimeout
		}
		return response, err
	}})
	check(t, increment(t.Context(), s))
	equal(t, "sends", sends, 3)
	wantTotals(t, s, 1, 1)
}

func TestUnconfirmedCommitIsUncertain(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := newSite(t).openWith(faults{commit: func(send send) (*clientv3.TxnResponse, error) {
		_, err := send()
		cancel()
		return nil, errors.Join(err, rpctypes.ErrTimeout)
	}})
	if err := increment(ctx, s); !errors.Is(err, ErrUncertain) || !MayHaveCommitted(err) {
		t.Errorf("got %v", err)
	}
	wantTotals(t, s, 1, 1)
}

func TestDelayedCopyCannotApplyAfterItsConflictWasReported(t *testing.T) {
	site := newSite(t)
	other := site.open()
	var delayed send
	s := site.openWith(faults{commit: func(send send) (*clientv3.TxnResponse, error) {
		if delayed != nil {
			return send()
		}
		delayed = send
		check(t, increment(t.Context(), other))
		return nil, rpctypes.ErrTimeout
	}})
	check(t, increment(t.Context(), s))
	update(t, other, func(tx *Tx) { counters.Delete(tx, "n") }) // As the delayed copy read it.
	_, err := delayed()
	check(t, err)
	wantTotals(t, other, 0, 2)
}

func TestErrorsOfEtcdSayWhetherTheChangeMayHaveBeenMade(t *testing.T) {
	site := newSite(t)
	for cause, want := range map[error]bool{rpctypes.ErrGRPCNoSpace: true, rpctypes.ErrTooManyOps: false, rpctypes.ErrRequestTooLarge: false} {
		s := site.openWith(faults{commit: func(send) (*clientv3.TxnResponse, error) { return nil, cause }})
		equal(t, cause.Error(), MayHaveCommitted(increment(t.Context(), s)), want)
	}
}

func TestChangeAndAuditEventFailTogether(t *testing.T) {
	s := newSite(t).open()
	one := wrapperspb.Int64(1)
	for name, spoil := range map[string]func(*Tx) error{
		"an error":            func(*Tx) error { return errors.New("no") },
		"an unstorable event": func(tx *Tx) error { tx.Audit(&decisionv1.Event{Message: "\xff"}); return nil },
		"too many bytes":      func(tx *Tx) error { counters.Put(tx, strings.Repeat("x", maxBytes), one); return nil },
		"a put in a prefix":   func(tx *Tx) error { counters.DeletePrefix(tx, "a"); counters.Put(tx, "a", one); return nil },
		"too many writes": func(tx *Tx) error {
			for i := range 128 {
				counters.Put(tx, strconv.Itoa(i), one)
			}
			return nil
		},
		"too many reads": func(tx *Tx) error {
			for i := range 128 {
				_, err := counters.Get(t.Context(), tx, strconv.Itoa(i))
				check(t, err)
			}
			return nil
		},
	} {
		err := s.Update(t.Context(), func(tx *Tx) error {
			counters.Put(tx, "n", one)
			tx.Audit(&decisionv1.Event{})
			return spoil(tx)
		})
		equal(t, name+" may have committed", MayHaveCommitted(err), false)
	}
	wantTotals(t, s, 0, 0)
}

func TestLargestTransactionCanBeSentAgain(t *testing.T) {
	sends := 0
	s := newSite(t).openWith(faults{commit: func(send send) (*clientv3.TxnResponse, error) {
		if sends++; sends == 1 {
			return nil, rpctypes.ErrTimeout
		}
		return send()
	}})
	update(t, s, func(tx *Tx) {
		for i := range MaxWrites - 1 {
			sessions.Put(tx, strconv.Itoa(i), wrapperspb.String("x"))
		}
		rules.Put(tx, "r", wrapperspb.String("x"))
		for i := 0; len(tx.reads) < maxReads; i++ {
			_, err := counters.Get(t.Context(), tx, strconv.Itoa(i))
			check(t, err)
		}
	})
	equal(t, "rows", sessions.Len(snapshot(t, s)), MaxWrites-1)
}

func TestConfigChangeInvalidatesTransactionJudgedOnTheOldOne(t *testing.T) {
	site := newSite(t)
	s, other := site.open(), site.open()
	var judged []string
	update(t, s, func(tx *Tx) {
		judged = append(judged, rules.Get(tx.Snapshot(), "r").GetValue())
		if len(judged) == 1 {
			set(t, other, rules, "r", "new")
		}
		set(t, other, sessions, "s", "not configuration")
		tx.Audit(&decisionv1.Event{})
	})
	equal(t, "judged on", strings.Join(judged, ","), ",new")
	wantTotals(t, s, 0, 1)
}

func TestAuditEventsShareCommitsAndABadOneFailsAlone(t *testing.T) {
	var commits atomic.Int32
	var arrived, done sync.WaitGroup
	const callers = 300
	arrived.Add(callers)
	s := newSite(t).openWith(faults{commit: func(send send) (*clientv3.TxnResponse, error) {
		commits.Add(1)
		arrived.Wait()
		return send()
	}})
	bad := map[int]string{100: "\xff", 200: strings.Repeat("x", maxBytes)}
	for i := range callers {
		done.Go(func() {
			arrived.Done()
			equal(t, "failed", s.Audit(t.Context(), &decisionv1.Event{Message: bad[i]}) != nil, bad[i] != "")
		})
	}
	done.Wait()
	wantTotals(t, s, 0, callers-len(bad))
	if n := commits.Load(); n > callers/2 {
		t.Errorf("%d events took %d commits", callers, n)
	}
}
