package store

import (
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/types/known/wrapperspb"
)

func TestSnapshotWaitsForADelayedWatch(t *testing.T) {
	site := newSite(t)
	gate, read := make(chan struct{}), make(chan struct{}, 1)
	writer, reader := site.open(), site.openWith(faults{watchGate: gate, epochRead: func() { read <- struct{}{} }})
	set(t, writer, rules, "r", "new")
	go func() { <-read; close(gate) }()
	equal(t, "rule", rules.Get(snapshot(t, reader), "r").GetValue(), "new")
}

func TestSnapshotFailsRatherThanMissAChange(t *testing.T) {
	site := newSite(t)
	writer, reader := site.open(), site.openWith(faults{watchGate: make(chan struct{})})
	set(t, writer, sessions, "s", "new")
	if _, err := reader.Snapshot(t.Context()); !errors.Is(err, ErrUnreachable) {
		t.Errorf("with a stuck watch: %v", err)
	}
}

func TestCallerNeverJoinsAReadThatBeganBeforeItArrived(t *testing.T) {
	site := newSite(t)
	var reads atomic.Int32
	answered, release := make(chan struct{}), make(chan struct{})
	writer, reader := site.open(), site.openWith(faults{epochRead: func() {
		if reads.Add(1) == 1 {
			close(answered)
			<-release
		}
	}})
	early := reader.barrier.join()
	<-answered
	set(t, writer, rules, "r", "new")
	late, alsoLate := reader.barrier.join(), reader.barrier.join()
	close(release)
	<-late.done
	check(t, late.err)
	equal(t, "joined the read under way", late == early, false)
	equal(t, "shared the next read", late == alsoLate, true)
	equal(t, "reads", reads.Load(), 2)
	equal(t, "rule", rules.Get(late.snapshot, "r").GetValue(), "new")
}

func TestMirrorRecoversFromACompactedWatch(t *testing.T) {
	site := newSite(t)
	writer, gate := site.open(), make(chan struct{})
	set(t, writer, sessions, "revoked", "alice")
	reader := site.openWith(faults{watchGate: gate})
	stale := snapshot(t, reader)
	update(t, writer, func(tx *Tx) { sessions.Delete(tx, "revoked") })
	set(t, writer, rules, "r", "new")
	_, err := site.client.Compact(t.Context(), snapshot(t, writer).Revision())
	check(t, err)
	close(gate)
	<-reader.Changed(stale)
	equal(t, "revoked session", sessions.Find(snapshot(t, reader), "alice"), nil)
	set(t, reader, rules, "r", "newer")
	equal(t, "rule", rules.Get(snapshot(t, reader), "r").GetValue(), "newer")
}

func TestSnapshotFailsWithEtcdStopped(t *testing.T) {
	site := newSite(t)
	s := site.open()
	snapshot(t, s)
	check(t, site.stop())
	if got, err := s.Snapshot(t.Context()); got != nil || !errors.Is(err, ErrUnreachable) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestOpenRefusesAWrongKeyAndANewerFormat(t *testing.T) {
	site := newSite(t)
	site.open()
	config := site.config()
	config.Key = newKey(t)
	if _, err := Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "another sealing key") {
		t.Errorf("with a wrong key: %v", err)
	}
	_, err := site.client.Put(t.Context(), formatKey, strconv.Itoa(Format+1))
	check(t, err)
	if _, err := Open(t.Context(), site.config()); err == nil || !strings.Contains(err.Error(), "newer countersignd") {
		t.Errorf("with a newer format: %v", err)
	}
}

func TestDerivedValuesLastUntilTheirSourceChanges(t *testing.T) {
	s := newSite(t).open()
	var computed int
	ruleCount := Derive(func(s *Snapshot) int { computed++; return rules.Len(s) })
	sessionCount := DeriveFrom(sessions, func(s *Snapshot) int { computed++; return sessions.Len(s) })
	want := func(s *Snapshot, rules, sessions, computations int) {
		t.Helper()
		equal(t, "rules, sessions, computations", [3]int{ruleCount(s), sessionCount(s), computed}, [3]int{rules, sessions, computations})
	}
	first := snapshot(t, s)
	want(first, 0, 0, 2)
	set(t, s, sessions, "s", "x")
	want(snapshot(t, s), 0, 1, 3)
	update(t, s, func(tx *Tx) {
		rules.Put(tx, "r", wrapperspb.String("x"))
		want(tx.After(), 1, 1, 4)
		want(tx.Snapshot(), 0, 1, 4)
	})
	want(snapshot(t, s), 1, 1, 5)
	want(first, 0, 0, 5)
}

func TestFindKnowsAMessageOnlyByItsPresentWholeKey(t *testing.T) {
	s := newSite(t).open()
	set(t, s, sessions, "1", "alice")
	set(t, s, sessions, "1", "bob")
	set(t, s, sessions, "2", "alice2")
	set(t, s, sessions, "3", "alice"+keyEnd+"x")
	equal(t, "alice", sessions.Find(snapshot(t, s), "alice"), nil)
	equal(t, "bob", sessions.Find(snapshot(t, s), "bob").GetValue(), "bob")
}

func TestSnapshotNeverChangesWhileOthersCopyIt(t *testing.T) {
	s := newSite(t).open()
	fill := func(tx *Tx, value string) {
		for i := range 100 {
			sessions.Put(tx, strconv.Itoa(i), wrapperspb.String(value))
		}
	}
	update(t, s, func(tx *Tx) { fill(tx, "old") })
	old := snapshot(t, s)
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			tx := s.begin(old)
			fill(tx, "draft")
			for range 10 {
				equal(t, "draft", sessions.Get(tx.After(), "7").GetValue(), "draft")
				n := 0
				for range sessions.Having(old, "old") {
					n++
				}
				equal(t, "old rows", n, 100)
			}
		})
	}
	update(t, s, func(tx *Tx) { fill(tx, "new") })
	wg.Wait()
	equal(t, "old value", sessions.Get(old, "7").GetValue(), "old")
}
