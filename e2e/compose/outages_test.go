//go:build e2e

package compose

import (
	"context"
	"fmt"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/countersign-io/countersign/e2e/rig"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// A killed container closes its connections. A frozen one leaves them unanswered, as a lost host does.
func anyOneContainerCanBeLost(t *testing.T, s site) {
	c := s.newCaller(t)
	lose := func(what string, pick func() string, fault, mend func(string)) {
		// A loaded machine can make one measurement late, but a late design makes them all late.
		for range 3 {
			name := pick()
			c.untilSteady(t)
			fault(name)
			outage := func() time.Duration {
				defer mend(name)
				return c.untilSteady(t)
			}()
			s.WaitHealthy(name)
			t.Logf("%s: answered again after %s", what, seconds(outage))
			if outage <= 5*time.Second {
				return
			}
		}
		t.Errorf("%s: checks were never answered again within 5 s", what)
	}
	follower := func() string {
		return map[string]string{"etcd1": "etcd2", "etcd2": "etcd3", "etcd3": "etcd1"}[s.EtcdLeader()]
	}
	for _, service := range []string{"gateway", "gatekeeper", "identity", "approval", "trust"} {
		lose(service+" killed", func() string { return service + "1" }, s.Kill, s.Start)
		lose(service+" frozen", func() string { return service + "2" }, s.Pause, s.Unpause)
	}
	lose("gatekeeper cut off", func() string { return "gatekeeper1" }, s.CutOff, s.Rejoin)
	lose("etcd follower killed", follower, s.Kill, s.Start)
	lose("etcd follower frozen", follower, s.Pause, s.Unpause)
	lose("etcd leader killed", s.EtcdLeader, s.Kill, s.Start)
	lose("etcd leader frozen", s.EtcdLeader, s.Pause, s.Unpause)
	lose("etcd leader cut off", s.EtcdLeader, s.CutOff, s.Rejoin)
	s.WaitHealthy()
}

// This is the table "When every replica of a part is down" of docs/deployment.md.
func withoutAServiceOnlyItsWorkStops(t *testing.T, s site) {
	c := s.newCaller(t)
	direct := s.dial(t, s.GatekeeperAddrs[0])
	gateway := s.dial(t, s.Addr)
	works := func(err error) bool {
		if code := status.Code(err); code != codes.OK && code != codes.Unavailable {
			t.Errorf("want an answer or UNAVAILABLE, got %v", err)
		}
		return err == nil
	}
	type abilities struct{ plain, protected, direct, signIn, requests bool }
	for service, want := range map[string]abilities{
		"gateway":    {direct: true},
		"gatekeeper": {signIn: true},
		"identity":   {plain: true, protected: true, direct: true, requests: true},
		"approval":   {plain: true, direct: true, signIn: true},
		"trust":      {plain: true, direct: true, signIn: true, requests: true},
	} {
		s.Kill(service + "1")
		s.Kill(service + "2")
		got := abilities{
			plain:     works(gateway("volume show")),
			protected: works(gateway("volume delete")),
			direct:    works(direct("volume show")),
			signIn:    s.WithInput(rig.Password("carol")).Try("countersign login -json -username carol").Status == 0,
			requests:  s.bob.Try(mav+"request show").Status == 0,
		}
		if got != want {
			t.Errorf("without %s: got %+v, want %+v", service, got, want)
		}
		s.Start(service + "1")
		s.Start(service + "2")
		s.WaitHealthy(service+"1", service+"2", "gateway1", "gateway2")
		c.untilSteady(t)
	}
}

func withoutAQuorumChecksAreUnavailable(t *testing.T, s site) {
	c, check := s.newCaller(t), s.dial(t, s.Addr)
	s.Kill("etcd1")
	s.Kill("etcd2")
	for _, operation := range []string{"volume show", "volume delete", "volume show"} {
		start := time.Now()
		if err := check(operation); status.Code(err) != codes.Unavailable {
			t.Errorf("%s: want UNAVAILABLE, got %v", operation, err)
		}
		t.Logf("%s: refused after %s", operation, seconds(time.Since(start)))
	}
	s.Try("docker exec "+s.Container("etcd3")+" /etcd health").Want(1, "no quorum")
	s.Try("docker exec "+s.Container("gatekeeper1")+" /countersignd health").Want(1, "not ready")

	s.Start("etcd1")
	t.Logf("answered again %s after a second member was started", seconds(c.untilSteady(t)))
	s.Start("etcd2")
	s.WaitHealthy()
}

// dial returns a check for alice that goes to one address, once, with the deadline of the Go client's attempts.
func (s site) dial(t *testing.T, address string) func(operation string) error {
	t.Helper()
	secure, err := credentials.NewClientTLSFromFile(s.CA, "")
	if err != nil {
		t.Fatal(err)
	}
	return func(operation string) error {
		conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(secure), grpc.WithNoProxy())
		if err != nil {
			return fmt.Errorf("dial %s: %w", address, err)
		}
		defer conn.Close()
		ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+s.apiKey), 10*time.Second)
		defer cancel()
		_, err = gatekeeperv1.NewGatekeeperServiceClient(conn).Check(ctx, &gatekeeperv1.CheckRequest{
			Operation: operation, SessionToken: s.alice.Token, Parameters: map[string]string{"vserver": "vs0", "volume": "probe"},
		})
		return err
	}
}
