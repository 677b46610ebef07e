package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// runSoak keeps a site at full load, and prints its memory twenty times.
func (l *lab) runSoak(ctx context.Context) error {
	const samples = 20
	s, err := l.newSite(ctx, 1)
	if err == nil {
		err = l.startAll(ctx, s)
	}
	if err != nil {
		return err
	}
	mixed := load{name: "soak", callers: callers, servers: s.servers, call: permits(s.overGRPC(s.grpcAddr), func(random *rand.Rand) *gatekeeperv1.CheckRequest {
		if random.IntN(100) < l.scored {
			return s.scored(random)
		}
		return s.permitted(random)
	})}
	began := time.Now()
	for range samples {
		r, err := mixed.measure(ctx, l.soak/samples)
		if err != nil {
			return err
		}
		fmt.Printf("%6s: %.0f calls/s; %.0f MB resident, %.0f MB of it mapped files\n", time.Since(began).Round(time.Second),
			r.perSecond, r.megabytes, s.servers[0].megabytes("RssFile"))
	}
	return nil
}
