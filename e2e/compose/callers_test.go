//go:build e2e

package compose

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/countersign-io/countersign/client"
)

// patience only turns a hang into a failure.
const patience = 2 * time.Minute

// A caller is a control plane that uses the Go client and both gateways.
type caller struct {
	*client.Client
	subject client.Subject
}

func (s site) newCaller(t *testing.T) caller {
	t.Helper()
	c, err := client.Dial(client.Config{Addresses: s.Addrs, CAFile: s.CA, APIKey: s.apiKey})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return caller{c, client.Session(s.alice.Token)}
}

func (c caller) call(operation string) client.Call {
	return client.Call{Subject: c.subject, Operation: operation, Parameters: map[string]string{"vserver": "vs0", "volume": "probe"}}
}

// plain makes a check that the gatekeeper answers alone.
func (c caller) plain(ctx context.Context) error {
	_, err := c.Check(ctx, c.call("volume show"))
	return err
}

// protected makes a check that needs trust, approval and a write to etcd. Only a hold is the right answer.
func (c caller) protected(ctx context.Context) error {
	_, err := c.Check(ctx, c.call("volume delete"))
	if _, isHeld := errors.AsType[*client.HeldError](err); isHeld {
		return nil
	}
	if err == nil {
		return errWrongPermit
	}
	return err
}

var errWrongPermit = errors.New("a delete was permitted without approval")

// untilSteady checks until twenty in a row are answered, which takes them past
// every replica. It returns the longest time that went by without an answer.
func (c caller) untilSteady(t *testing.T) (longest time.Duration) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	checks := []func(context.Context) error{c.plain, c.protected, c.protected}
	for answered, run := time.Now(), 0; run < 20; {
		switch err := checks[run%len(checks)](ctx); {
		case err == nil:
			longest, answered, run = max(longest, time.Since(answered)), time.Now(), run+1
		case errors.Is(err, errWrongPermit) || ctx.Err() != nil:
			t.Fatal(err)
		default:
			run = 0
		}
	}
	return longest
}

// failsNoCall keeps checks going from before change until after it, and wants every one answered.
func (s site) failsNoCall(t *testing.T, change func()) {
	t.Helper()
	c := s.newCaller(t)
	c.untilSteady(t)
	var (
		callers sync.WaitGroup
		done    atomic.Bool
	)
	for name, check := range map[string]func(context.Context) error{"plain": c.plain, "protected": c.protected} {
		callers.Go(func() {
			calls, slowest := 0, time.Duration(0)
			for ; !done.Load(); time.Sleep(20 * time.Millisecond) {
				start := time.Now()
				if err := check(t.Context()); err != nil {
					t.Errorf("a %s check failed at %s: %v", name, start.Format(time.TimeOnly), err)
				}
				calls, slowest = calls+1, max(slowest, time.Since(start))
			}
			t.Logf("%d %s checks, the slowest in %s", calls, name, seconds(slowest))
		})
	}
	defer callers.Wait()
	defer done.Store(true)
	change()
	c.untilSteady(t)
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }
