package daemon_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestRollingRestartFailsNoCallOfTheClient(t *testing.T) {
	t.Parallel()
	s := startSite(t, 2, func(c *daemon.Config) { c.DrainDelay = 100 * time.Millisecond })
	c, call := s.client(t)
	var (
		callers sync.WaitGroup
		permits atomic.Int64
	)
	ctx, stop := context.WithCancel(t.Context())
	defer callers.Wait()
	defer stop()
	for range 4 {
		callers.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
				if err := c.Do(context.WithoutCancel(ctx), call, func(context.Context) error { permits.Add(1); return nil }); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for _, replicas := range s.replicas {
		for _, r := range replicas {
			r.Stop()
			before := permits.Load()
			eventually(t, "calls go on without one "+r.service, func() bool { return permits.Load() > before+8 })
			r.start(t)
			r.becomes(t, true)
		}
	}
}

func TestGatekeeperWithoutEtcdIsLeftAndWithNoneChecksAreUnavailable(t *testing.T) {
	t.Parallel()
	s := startSite(t, 2)
	c, call := s.client(t)
	gateway, gatekeepers := s.replicas[api.Gateway][0], s.replicas[api.Gatekeeper]
	conn := dial(t, gateway.Daemon)
	root, check := signIn(t, conn, "root", harness.RootPassword), &gatekeeperv1.CheckRequest{Operation: "volume show"}

	gatekeepers[0].toEtcd.Pause()
	gatekeepers[0].becomes(t, false)
	inARow := 0
	eventually(t, "ten checks in a row avoid it", func() bool {
		if _, err := gatekeeperv1.NewGatekeeperServiceClient(conn).Check(root, check); err != nil {
			inARow = 0
		} else {
			inARow++
		}
		return inARow == 10
	})

	// The deadline is shorter than the store's own, so only the server's margin gets an answer out in time.
	direct := gatekeeperv1.NewGatekeeperServiceClient(dial(t, gatekeepers[0].Daemon))
	eventually(t, "a short deadline is answered", func() bool {
		short, cancel := context.WithTimeout(root, time.Second)
		defer cancel()
		_, err := direct.Check(short, check)
		if status.Code(err) == codes.DeadlineExceeded {
			return false
		}
		harness.WantReason(t, err, reason.Unavailable)
		return true
	})

	gatekeepers[1].toEtcd.Pause()
	gateway.becomes(t, false)
	eventually(t, "the client says UNAVAILABLE within its deadline", func() bool {
		short, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := c.Check(short, call)
		if err == nil {
			t.Fatal("a permit without etcd")
		}
		return status.Code(err) == codes.Unavailable
	})

	gatekeepers[0].toEtcd.Resume()
	gatekeepers[1].toEtcd.Resume()
	gateway.becomes(t, true)
	must(c.Check(t.Context(), call))
}
