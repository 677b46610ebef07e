//go:build e2e

package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/grpc"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

const (
	// racers is how many checks compete for an approval.
	racers     = 3
	spendPause = 300 * time.Millisecond
	// keptVolumes is for how many rounds requests are left to meet faults. A user may have only 100 open.
	keptVolumes = 25
)

// A volume is one round of asking, voting and spending.
type volume struct {
	*site
	name, owner string
	attempts    int
	requests    []int32
}

// spend plays rounds until ctx ends. It returns a function that reads back every request that it met.
func (s *site) spend(ctx context.Context, random *rand.Rand, owner string) (readBack func()) {
	var volumes []*volume
	for n := 0; rest(ctx, random, spendPause); n++ {
		volumes = append(volumes, &volume{site: s, name: fmt.Sprintf("%s%d", owner, n), owner: owner})
		volumes[n].play(random)
		if n >= keptVolumes {
			volumes[n-keptVolumes].each(Show)
			volumes[n-keptVolumes].each(Delete)
		}
	}
	return func() {
		for _, v := range volumes {
			v.each(Show)
		}
	}
}

func (v *volume) play(random *rand.Rand) {
	vetoes, givesBack, repeats := random.IntN(5) == 0, random.IntN(3) == 0, random.IntN(3) == 0
	v.race(2)
	if len(v.requests) == 0 {
		return
	}
	index := v.requests[0]
	vote := func(verb Verb, voter string) func() {
		return func() {
			v.insist(Call{Object: v.name, Verb: verb, Index: index, Voter: voter}, v.tokens[voter], onRequest(verb, index))
		}
	}
	together(vote(Approve, "bob"), vote(Approve, "carol"))

	var winners map[string]string
	last := []func(){func() { winners = v.race(racers) }}
	if vetoes {
		last = append(last, vote(Veto, "dave"))
	}
	together(last...)
	for attempt, decision := range winners {
		if repeats {
			v.check(attempt)
		}
		if givesBack {
			v.report(GiveBack, decision, decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT)
			v.race(racers)
		} else {
			v.report(Succeed, decision, decisionv1.Result_RESULT_SUCCEEDED)
		}
	}
	v.each(Show)
}

// race makes n attempts at once, and returns the decision IDs of those that were permitted.
func (v *volume) race(n int) map[string]string {
	attempts, answers, checks := make([]string, n), make([]Answer, n), make([]func(), n)
	for i := range n {
		v.attempts++
		attempts[i] = fmt.Sprintf("%s/%d", v.name, v.attempts)
		checks[i] = func() { answers[i] = v.check(attempts[i]) }
	}
	together(checks...)
	winners := map[string]string{}
	for i, a := range answers {
		if a.Index != 0 && !slices.Contains(v.requests, a.Index) {
			v.requests = append(v.requests, a.Index)
		}
		if a.Word == Spent {
			winners[attempts[i]] = a.Decision
		}
	}
	return winners
}

func (v *volume) check(attempt string) Answer {
	return v.insist(Call{Object: v.name, Verb: Check, Attempt: attempt}, v.apiKey, func(ctx context.Context, conn *grpc.ClientConn) (Answer, error) {
		d, err := decide(ctx, conn, &gatekeeperv1.CheckRequest{
			Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": v.name},
			SessionToken: v.tokens[v.owner], RequestId: attempt,
		})
		answer := Answer{Word: d.GetReason(), Index: d.GetRequest().GetIndex()}
		if d.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT {
			answer.Word, answer.Decision = Spent, d.GetDecisionId()
		}
		return answer, err
	})
}

func (v *volume) report(verb Verb, decision string, result decisionv1.Result) {
	v.insist(Call{Object: v.name, Verb: verb, Decision: decision}, v.apiKey, func(ctx context.Context, conn *grpc.ClientConn) (Answer, error) {
		_, err := gatekeeperv1.NewGatekeeperServiceClient(conn).Report(ctx, &gatekeeperv1.ReportRequest{DecisionId: decision, Result: result})
		return Answer{Word: Done}, err
	})
}

// each shows or deletes the volume's requests.
func (v *volume) each(verb Verb) {
	for _, index := range v.requests {
		v.insist(Call{Object: v.name, Verb: verb, Index: index}, v.tokens[v.owner], onRequest(verb, index))
	}
}
