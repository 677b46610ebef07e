package store

import (
	"context"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

func TestScanPagesThroughOneRevision(t *testing.T) {
	s := newSite(t).open()
	const total = scanPage + 200
	for start := 0; start < total; start += 100 {
		update(t, s, func(tx *Tx) {
			for i := start; i < start+100; i++ {
				counters.Put(tx, fmt.Sprintf("a/%04d", i), wrapperspb.Int64(int64(i)))
			}
			counters.Put(tx, "b", wrapperspb.Int64(-1))
		})
	}
	next := int64(10)
	for item, err := range counters.Scan(t.Context(), s, "a/", "a/0009") {
		check(t, err)
		if next == 10 {
			update(t, s, func(tx *Tx) { counters.DeletePrefix(tx, "a/") })
		}
		equal(t, item.ID, item.Value.GetValue(), next)
		next++
	}
	equal(t, "end", next, total)
}

func TestDeletePrefixCoversTheTransactionsOtherWrites(t *testing.T) {
	s := newSite(t).open()
	update(t, s, func(tx *Tx) { counters.Put(tx, "a1", wrapperspb.Int64(1)) })
	update(t, s, func(tx *Tx) {
		counters.Put(tx, "a2", wrapperspb.Int64(1))
		counters.Put(tx, "b", wrapperspb.Int64(1))
		counters.DeletePrefix(tx, "a")
		counters.Delete(tx, "a")
	})
	n, err := counters.Count(t.Context(), s, "")
	check(t, err)
	equal(t, "left", n, 1)
}

func TestPutForOutlivesItsTimeAndALostLease(t *testing.T) {
	site := newSite(t)
	s := site.open()
	for range 2 {
		update(t, s, func(tx *Tx) { counters.PutFor(tx, "n", wrapperspb.Int64(1), time.Hour) })
		kv, err := s.read(t.Context(), counters.prefix+"n")
		check(t, err)
		lease, err := site.client.TimeToLive(t.Context(), clientv3.LeaseID(kv.Lease))
		check(t, err)
		equal(t, "lasts an hour", lease.GrantedTTL >= 3600, true)
		_, err = site.client.Revoke(t.Context(), lease.ID)
		check(t, err)
	}
}

func TestWatchResumesWithoutMissingAChange(t *testing.T) {
	site := newSite(t)
	s := site.open()
	start := snapshot(t, s).Revision()
	update(t, s, func(tx *Tx) {
		sessions.Put(tx, "a", wrapperspb.String("both"))
		sessions.Put(tx, "b", wrapperspb.String("both"))
	})
	set(t, s, sessions, "c", "last")
	update(t, s, func(tx *Tx) { sessions.Delete(tx, "c") })
	watch := func(after int64) (values string, resumes []int64) {
		for change, err := range sessions.Watch(t.Context(), s, after) {
			check(t, err)
			values, resumes = values+" "+change.Value.GetValue(), append(resumes, change.Resume)
			if change.Deleted {
				break
			}
		}
		return strings.TrimSpace(values), resumes
	}
	_, resumes := watch(start)
	for i, want := range []string{"both both last last", "last last", "last"} {
		got, _ := watch(resumes[i])
		equal(t, "resumed", got, want)
	}
	_, err := site.client.Compact(t.Context(), resumes[3])
	check(t, err)
	for _, err = range sessions.Watch(t.Context(), s, start) {
		break
	}
	equal(t, "after compaction", err, ErrCompacted)
}

func TestStalledReaderHoldsNoWatchAndMissesNoChange(t *testing.T) {
	var once sync.Once
	ended := make(chan struct{})
	s := newSite(t).openWith(faults{watched: func(ctx context.Context, key string) {
		if key == sessions.prefix {
			once.Do(func() { context.AfterFunc(ctx, func() { close(ended) }) })
		}
	}})
	next, stop := iter.Pull2(sessions.Watch(t.Context(), s, snapshot(t, s).Revision()))
	defer stop()
	read := func(want int) {
		change, err, _ := next()
		check(t, err)
		equal(t, "change", change.Value.GetValue(), strconv.Itoa(want))
	}
	set(t, s, sessions, "a", "0")
	read(0)

	written := 0
	for stalled := true; stalled; {
		written++
		set(t, s, sessions, "a", strconv.Itoa(written))
		select {
		case <-ended:
			stalled = false
		default:
			if written > 1000*watchBacklog {
				t.Fatal("the watch still runs, and its changes queue in memory")
			}
		}
	}
	set(t, s, sessions, "a", strconv.Itoa(written+1))
	for want := 1; want <= written+1; want++ {
		read(want)
	}
}

func TestWatchersWhoLeaveTogetherDoNotStopTheMirror(t *testing.T) {
	const watchers = 300
	s := newSite(t).open()
	for round := range 5 {
		start := snapshot(t, s).Revision()
		ctx, leave := context.WithCancel(t.Context())
		var watching sync.WaitGroup
		watching.Add(watchers)
		for range watchers {
			go func() {
				arrived := sync.OnceFunc(watching.Done)
				for _, err := range sessions.Watch(ctx, s, start) {
					if err != nil && ctx.Err() == nil {
						t.Error(err)
					}
					arrived()
				}
			}()
		}
		set(t, s, sessions, "a", "watched")
		watching.Wait()
		leave()
		set(t, s, sessions, "a", strconv.Itoa(round))
		equal(t, "mirrored", sessions.Get(snapshot(t, s), "a").GetValue(), strconv.Itoa(round))
	}
}

func TestJobHasOneLeaderAtATimeAndIsHandedOver(t *testing.T) {
	site := newSite(t)
	candidates := site.client.Watch(t.Context(), electionPrefix, clientv3.WithPrefix(), clientv3.WithRev(1))
	steps := make(chan string, 16)
	run := func(name string) (stop func()) {
		s, done := site.open(), make(chan struct{})
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			defer close(done)
			s.Lead(ctx, "job", func(ctx context.Context) {
				steps <- name + " leads"
				<-ctx.Done()
				steps <- name + " stops"
			})
		}()
		<-candidates
		return func() { cancel(); <-done }
	}
	stopFirst := run("first")
	equal(t, "step", <-steps, "first leads")
	defer run("second")()
	snapshot(t, site.open()) // Round trips in which a wrong election would show.
	stopFirst()
	equal(t, "step", <-steps, "first stops")
	equal(t, "step", <-steps, "second leads")

	leader, err := site.client.Get(t.Context(), electionPrefix, clientv3.WithPrefix())
	check(t, err)
	_, err = site.client.Revoke(t.Context(), clientv3.LeaseID(leader.Kvs[0].Lease))
	check(t, err)
	equal(t, "after losing its lease", <-steps, "second stops")
}
