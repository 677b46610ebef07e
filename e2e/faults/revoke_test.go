//go:build e2e

package faults

import (
	"context"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

const (
	// stock is how many grants are made ahead. A replica can be stale only about a grant that it learnt of before its fault.
	stock = 5
	// probes is how many checks follow a revocation at once, enough to reach each gatekeeper.
	probes      = 4
	revokePause = 400 * time.Millisecond
)

// A grant lets a check through, until it is revoked.
type grant struct {
	name  string
	check *gatekeeperv1.CheckRequest
	// revoke makes one attempt, and records it.
	revoke func(Call) Answer
	// tidy, if set, removes what the revocation left behind.
	tidy func()
}

// revoke makes grants and revokes them until ctx ends. A grant that issue cannot
// confirm is left alone. It returns a function that probes every grant again.
func (s *site) revoke(ctx context.Context, random *rand.Rand, issue func(n int) (grant, bool)) (readBack func()) {
	var grants []grant
	for n, revoked := 0, 0; rest(ctx, random, revokePause); n++ {
		start := s.now()
		if g, ok := issue(n); ok {
			s.record(Call{Object: g.name, Verb: Grant}, Answer{Word: Done}, start)
			s.probe(g, 1)
			grants = append(grants, g)
		}
		if len(grants)-revoked > stock {
			s.withdraw(grants[revoked])
			revoked++
			s.probe(grants[random.IntN(len(grants))], 1)
		}
	}
	return func() {
		for _, g := range grants {
			s.insist(Call{Object: g.name, Verb: Probe}, s.apiKey, g.probe)
		}
	}
}

// withdraw revokes a grant, with checks that race the revocation and checks that follow it.
func (s *site) withdraw(g grant) {
	what := Call{Object: g.name, Verb: Revoke}
	together(func() { s.probe(g, 2) }, func() {
		s.until(what, func() bool {
			word := g.revoke(what).Word
			return word != "" && word != Held
		})
		s.probe(g, probes)
	})
	if g.tidy != nil {
		g.tidy()
	}
}

// probe makes n checks at once.
func (s *site) probe(g grant, n int) {
	checks := make([]func(), n)
	for i := range checks {
		checks[i] = func() { s.try(Call{Object: g.name, Verb: Probe}, s.apiKey, g.probe) }
	}
	together(checks...)
}

func (g grant) probe(ctx context.Context, conn *grpc.ClientConn) (Answer, error) {
	d, err := decide(ctx, conn, g.check)
	if d.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT {
		return Answer{Word: Permitted}, err
	}
	return Answer{Word: Stopped}, err
}

// rest waits for about d, and reports whether ctx is still live.
func rest(ctx context.Context, random *rand.Rand, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(time.Duration(random.Int64N(int64(2 * d)))):
		return ctx.Err() == nil
	}
}
