//go:build e2e

package faults

import (
	"context"
	"flag"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/countersign-io/countersign/e2e/rig"
)

var (
	seed          = flag.Uint64("seed", 1, "chooses the faults and the clients' moves")
	minFaults     = flag.Int("faults", 10, "go on for at least this many faults")
	minOperations = flag.Int("operations", 500, "go on until at least this many operations were answered")
	program       = flag.String("countersignd", rig.Repository("dist/static/countersignd"), "the server to test")
	expected      = flag.String("expect", "", "pass only if the history shows this violation")
)

const (
	// patience is how many times the asked-for faults a run may take to reach its figures.
	patience = 6
	// windUp is kept back from the test's time-out, which would leave the history unchecked and the containers running.
	windUp = 3 * time.Minute
)

func TestNothingIsLostOrWronglyPermittedUnderFaults(t *testing.T) {
	deployment := rig.StartComposeFrom(t, *program)
	s := newSite(t, deployment)
	t.Logf("seed %d", *seed)

	stop := s.work()
	defer stop()
	began, next, faults := s.now(), schedule(deployment, source(0)), 0
	for ; (faults < *minFaults || !s.enough()) && !s.broken.Load(); faults++ {
		if end, set := t.Deadline(); faults == patience**minFaults || set && time.Until(end) < windUp {
			t.Errorf("the run was cut short after %d faults, without reaching its figures", faults)
			break
		}
		start, f := s.now(), next()
		victim := f.inflict(deployment)
		t.Logf("%.3f-%.3f %s: %s", start.Seconds(), s.now().Seconds(), f.name, victim)
	}
	readBack := stop()
	t.Logf("%d faults in %v", faults, (s.now() - began).Round(time.Second))
	deployment.WaitHealthy()
	together(readBack...)
	t.Logf("%6d operations that failed", s.count(Operation.Failed))
	for _, f := range s.figures() {
		t.Logf("%6d %s", f.count, f.name)
	}

	findings := CheckHistory(s.history)
	if *expected != "" {
		wantViolation(t, findings, Violation(*expected))
		return
	}
	t.Logf("the checker rejects %d objects", len(findings))
	fail(t, findings)
	events := s.auditLog()
	t.Logf("%d events in a chain that verifies", len(events))
	fail(t, CheckLog(s.history, events))
}

func fail(t *testing.T, findings []Finding) {
	t.Helper()
	for _, f := range findings {
		t.Errorf("%s: %s", f.Violation, f.Evidence)
	}
}

// work starts the clients. The function that stops them returns those that read their work back.
func (s *site) work() (stop func() []func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	var group sync.WaitGroup
	readBack := make([]func(), 5)
	group.Go(func() { readBack[0] = s.spend(ctx, source(1), "alice") })
	group.Go(func() { readBack[1] = s.spend(ctx, source(2), "erin") })
	group.Go(func() { readBack[2] = s.revoke(ctx, source(3), s.right) })
	group.Go(func() { readBack[3] = s.revoke(ctx, source(4), s.session) })
	group.Go(func() { readBack[4] = s.revoke(ctx, source(5), s.rule) })
	return func() []func() {
		cancel()
		group.Wait()
		return readBack
	}
}

func source(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(*seed, stream)) }

func wantViolation(t *testing.T, findings []Finding, want Violation) {
	t.Helper()
	matching := slices.DeleteFunc(slices.Clone(findings), func(f Finding) bool { return f.Violation != want })
	if len(matching) == 0 {
		t.Fatalf("the checker did not find %s; it found %v", want, findings)
	}
	t.Logf("the checker rejects %d objects, %d of them for %s, such as %s", len(findings), len(matching), want, matching[0].Evidence)
}
