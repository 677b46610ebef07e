package identity

import (
	"context"
	"sync"
	"time"

	"github.com/countersign-io/countersign/internal/reason"
)

// maxLine is how many sign-ins from one network may be under way.
const maxLine = 512

// turns lets the sign-ins from one network through one at a time. Each then
// meets a throttle that knows of all earlier failures, so a burst of guesses
// gains nothing while a burst of honest sign-ins only waits; and no network
// holds more than one place in the hasher's queue. The zero value is ready.
type turns struct {
	mu    sync.Mutex
	lines map[string]*line
}

type line struct {
	length int
	head   chan struct{}
}

// take runs fn in the network's next turn.
func (t *turns) take(ctx context.Context, network string, fn func() error) error {
	l, length := t.join(network)
	defer t.leave(network, l)
	if length > maxLine {
		return reason.RateLimited.Errorf("too many sign-ins from your address are under way").RetryAfter(time.Second)
	}
	select {
	case l.head <- struct{}{}:
		defer func() { <-l.head }()
		return fn()
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t *turns) join(network string) (*line, int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.lines == nil {
		t.lines = map[string]*line{}
	}
	l := t.lines[network]
	if l == nil {
		l = &line{head: make(chan struct{}, 1)}
		t.lines[network] = l
	}
	l.length++
	return l, l.length
}

func (t *turns) leave(network string, l *line) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l.length--; l.length == 0 {
		delete(t.lines, network)
	}
}
