package identity

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/countersign-io/countersign/internal/reason"
)

const (
	// An address may fail addressBurst times, and then once in each addressRefill.
	addressBurst  = 60
	addressRefill = time.Second

	// Once a name has failed nameBurst times, each address must wait after its own failures at it.
	nameBurst  = 10
	firstWait  = time.Second
	maxWait    = 5 * time.Second
	nameMemory = 15 * time.Minute

	// refusalPause keeps a script that ignores the time to wait from asking thousands of times a second.
	refusalPause = 20 * time.Millisecond

	// throttleSize bounds each table. The entries used longest ago make room.
	throttleSize = 1 << 15
)

// A throttle limits one replica's failed sign-ins, by address and by name.
//
// It never learns whether a name exists. Failures from everywhere decide how
// long the wait at a name is, but it runs from the address's own last failure,
// so nobody can use up the attempts of someone at another address.
type throttle struct {
	mu        sync.Mutex
	addresses *simplelru.LRU[string, *rate.Limiter]
	names     *simplelru.LRU[string, streak]
	lastFails *simplelru.LRU[origin, time.Time]
}

// An origin is where a sign-in comes from and whom it claims to be.
type origin struct{ network, name string }

type streak struct {
	count int
	last  time.Time
}

func newThrottle() *throttle {
	return &throttle{addresses: newTable[string, *rate.Limiter](), names: newTable[string, streak](), lastFails: newTable[origin, time.Time]()}
}

func newTable[K comparable, V any]() *simplelru.LRU[K, V] {
	table, _ := simplelru.NewLRU[K, V](throttleSize, nil) // It refuses only a size below one.
	return table
}

// admit refuses a sign-in that comes too soon. It uses up nothing.
func (t *throttle) admit(o origin, now time.Time) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	var wait time.Duration
	if budget, ok := t.addresses.Get(o.network); ok {
		wait = time.Duration((1 - budget.TokensAt(now)) * float64(addressRefill))
	}
	if last, ok := t.lastFails.Get(o); ok && t.failuresAt(o.name, now) >= nameBurst {
		wait = max(wait, backoff(t.failuresAt(o.name, now)-nameBurst, firstWait, maxWait)-now.Sub(last))
	}
	if wait > 0 {
		return reason.RateLimited.Errorf("too many sign-ins have failed").RetryAfter(wait)
	}
	return nil
}

// charge counts a failed sign-in.
func (t *throttle) charge(o origin, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	budget, ok := t.addresses.Get(o.network)
	if !ok {
		budget = rate.NewLimiter(rate.Every(addressRefill), addressBurst)
		t.addresses.Add(o.network, budget)
	}
	budget.ReserveN(now, 1)
	t.names.Add(o.name, streak{t.failuresAt(o.name, now) + 1, now})
	t.lastFails.Add(o, now)
}

func (t *throttle) failuresAt(name string, now time.Time) int {
	if s, ok := t.names.Get(name); ok && now.Sub(s.last) < nameMemory {
		return s.count
	}
	return 0
}

// networkOf returns what an address is limited as. One IPv6 host commonly has a whole /64.
func networkOf(address string) string {
	ip, err := netip.ParseAddr(address)
	if err != nil {
		return address
	}
	if ip = ip.Unmap(); ip.Is4() {
		return ip.String()
	}
	return netip.PrefixFrom(ip, 64).Masked().String()
}
