//go:build e2e

package faults

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/countersign-io/countersign/internal/reason"
)

const (
	// deadline is shorter than a fault, so that clients give up on calls that are still under way.
	deadline = 1500 * time.Millisecond
	// overdue is longer than a fault. While a call has been failing for so long, it is every call's deadline: the machine may be slow.
	overdue    = 10 * time.Second
	retryPause = 100 * time.Millisecond
	// recovery is how long one call may keep failing before the deployment counts as broken.
	recovery = 3 * time.Minute
)

// clients call the servers in turn, and record what they see. They use plain
// gRPC, because the retries of package client would hide failed calls from the history.
type clients struct {
	t *testing.T
	// apiKey is the control plane's. Its calls also go straight to the gatekeepers, ready or not.
	apiKey                string
	gateways, gatekeepers []*grpc.ClientConn
	turn                  atomic.Uint32
	start                 time.Time
	// late counts the calls that are overdue.
	late atomic.Int32
	// broken is set when a call has failed for too long. From then on none is retried.
	broken atomic.Bool

	mu      sync.Mutex
	history []Operation
}

// An rpc makes one call.
type rpc func(context.Context, *grpc.ClientConn) (Answer, error)

func dial(t *testing.T, caFile string, addresses []string) (conns []*grpc.ClientConn) {
	t.Helper()
	pem, err := os.ReadFile(caFile)
	roots := x509.NewCertPool()
	if err != nil || !roots.AppendCertsFromPEM(pem) {
		t.Fatalf("%s holds no certificate: %v", caFile, err)
	}
	for _, address := range addresses {
		conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: roots})),
			grpc.WithConnectParams(grpc.ConnectParams{
				Backoff: backoff.Config{BaseDelay: retryPause, Multiplier: 2, MaxDelay: time.Second}, MinConnectTimeout: 5 * time.Second,
			}))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		conns = append(conns, conn)
	}
	return conns
}

// send makes a call that is not recorded.
func (c *clients) send(token string, call rpc) Answer {
	timeout := deadline
	if c.late.Load() > 0 {
		timeout = overdue
	}
	ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(c.t.Context(), "authorization", "Bearer "+token), timeout)
	defer cancel()
	servers := c.gateways
	if token == c.apiKey {
		servers = slices.Concat(c.gateways, c.gatekeepers)
	}
	answer, err := call(ctx, servers[int(c.turn.Add(1))%len(servers)])
	switch refusal := reason.From(err); {
	case err == nil:
		return answer
	case refusal == nil, slices.Contains([]codes.Code{codes.Unavailable, codes.DeadlineExceeded, codes.Aborted}, status.Code(err)):
		return Answer{}
	default:
		return Answer{Word: refusal.Reason.Name}
	}
}

// try makes a call and records it.
func (c *clients) try(what Call, token string, call rpc) Answer {
	start := c.now()
	answer := c.send(token, call)
	c.record(what, answer, start)
	return answer
}

// insist tries until there is an answer.
func (c *clients) insist(what Call, token string, call rpc) (answer Answer) {
	c.until(what, func() bool {
		answer = c.try(what, token, call)
		return answer != Answer{}
	})
	return answer
}

func (c *clients) until(what Call, done func() bool) {
	for start, late := c.now(), false; !done() && !c.broken.Load(); time.Sleep(retryPause) {
		if !late && c.now()-start > overdue {
			late = true
			c.late.Add(1)
			defer c.late.Add(-1)
		}
		if c.now()-start > recovery {
			c.t.Errorf("%+v has not succeeded in %v", what, recovery)
			c.broken.Store(true)
		}
	}
}

func (c *clients) now() time.Duration { return time.Since(c.start) }

func (c *clients) record(what Call, answer Answer, start time.Duration) {
	o := Operation{Call: what, Answer: answer, Start: start, End: c.now()}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.history = append(c.history, o)
}

// count returns how many operations so far meet the condition.
func (c *clients) count(condition func(Operation) bool) (n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, o := range c.history {
		if condition(o) {
			n++
		}
	}
	return n
}

// together runs the functions at once, and waits for them.
func together(functions ...func()) {
	var group sync.WaitGroup
	for _, f := range functions {
		group.Go(f)
	}
	group.Wait()
}
