//go:build e2e

package faults

import (
	"math/rand/v2"
	"time"

	"github.com/countersign-io/countersign/e2e/rig"
)

// A fault is something that befalls one container.
type fault struct {
	name        string
	victim      func() string
	begin, mend func(container string)
	lasts       time.Duration
}

// schedule deals out faults without end: every kind before any kind again, and
// within a kind every container before any container again.
func schedule(c *rig.Compose, random *rand.Rand) func() fault {
	// A pause or a cut outlasts an etcd election, a client's deadline and a service's wait for etcd.
	const long = 4 * time.Second
	return deck(random, []fault{
		{"kill", deck(random, c.Containers()), c.Kill, c.Start, 2 * time.Second},
		{"pause", deck(random, c.Containers()), c.Pause, c.Unpause, long},
		{"restart", deck(random, c.Containers()), c.Restart, func(string) {}, 0},
		{"cut off the etcd leader", c.EtcdLeader, c.CutOff, c.Rejoin, long},
		{"cut off a gatekeeper", deck(random, []string{"gatekeeper1", "gatekeeper2"}), c.CutOff, c.Rejoin, long},
	})
}

// deck returns a function that draws cards, and shuffles them whenever all have been drawn.
func deck[T any](random *rand.Rand, cards []T) func() T {
	drawn := 0
	return func() T {
		if drawn%len(cards) == 0 {
			random.Shuffle(len(cards), func(i, j int) { cards[i], cards[j] = cards[j], cards[i] })
		}
		drawn++
		return cards[(drawn-1)%len(cards)]
	}
}

// inflict returns the victim once it is healthy again.
func (f fault) inflict(c *rig.Compose) string {
	victim := f.victim()
	f.begin(victim)
	time.Sleep(f.lasts)
	f.mend(victim)
	c.WaitHealthy(victim)
	return victim
}
