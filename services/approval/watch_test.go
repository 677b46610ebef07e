package approval_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

// A changeStream reads WatchRequests.
type changeStream struct {
	grpc.ServerStreamingClient[approvalv1.WatchRequestsResponse]
	t     *testing.T
	stop  context.CancelFunc
	token string
}

func (p person) watch(r *approvalv1.WatchRequestsRequest) *changeStream {
	p.t.Helper()
	ctx, stop := context.WithTimeout(p.t.Context(), 2*time.Minute)
	p.t.Cleanup(stop)
	stream, err := p.requests().WatchRequests(ctx, r)
	if err != nil {
		p.t.Fatal(err)
	}
	return &changeStream{ServerStreamingClient: stream, t: p.t, stop: stop}
}

// want reads the next messages, each written as "CHANGE" or "CHANGE INDEX STATE".
func (s *changeStream) want(messages ...string) {
	s.t.Helper()
	for _, want := range messages {
		m, err := s.Recv()
		got := strings.TrimPrefix(m.GetChange().String(), "CHANGE_")
		if r := m.GetRequest(); r != nil {
			got += fmt.Sprintf(" %d %s", r.GetIndex(), strings.TrimPrefix(r.GetState().String(), "STATE_"))
		}
		if err != nil || got != want {
			s.t.Fatalf("got %q, %v; want %q", got, err, want)
		}
		s.token = m.GetResumeToken()
	}
}

func TestStreamResumesAfterABreakWithNothingMissedOrRepeated(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.held(c.alice.deletes("vol1"))
	changes := c.alice.watch(&approvalv1.WatchRequestsRequest{})
	changes.want("RESET", "UPDATED 1 PENDING", "CURRENT")
	c.bob.Approve(index)
	changes.want("UPDATED 1 APPROVED")
	changes.stop()

	c.spends(c.alice.deletes("vol1"), index)
	c.Restart()
	c.ok(c.alice.remove(index))
	c.alice.watch(&approvalv1.WatchRequestsRequest{ResumeToken: changes.token}).want("UPDATED 1 EXECUTED", "DELETED 1 EXECUTED")
}

func TestStreamStartsOverWhenItsTokenIsTooOld(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	changes := c.alice.watch(&approvalv1.WatchRequestsRequest{})
	changes.want("RESET", "CURRENT")
	c.approved("vol1")
	latest, err := c.Etcd.Get(t.Context(), "any")
	c.ok(err)
	_, err = c.Etcd.Compact(t.Context(), latest.Header.GetRevision())
	c.ok(err)
	c.alice.watch(&approvalv1.WatchRequestsRequest{ResumeToken: changes.token}).want("RESET", "UPDATED 1 APPROVED", "CURRENT")
	_, err = c.alice.watch(&approvalv1.WatchRequestsRequest{ResumeToken: "nonsense"}).Recv()
	c.refused(err, reason.InvalidArgument)
}

func TestStreamCarriesOnlyWhatWasAskedForAndMayBeSeen(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	erins, second := c.erin.watch(&approvalv1.WatchRequestsRequest{}), c.bob.watch(&approvalv1.WatchRequestsRequest{Index: 2})
	erins.want("RESET", "CURRENT")
	second.want("RESET", "CURRENT")
	c.pattern("", "alice")
	c.pattern("", "erin")
	erins.want("UPDATED 2 PENDING")
	second.want("UPDATED 2 PENDING")

	c.ok(c.modifyUser(&identityv1.User{Username: "erin", DenyAccess: true}))
	c.bob.Approve(2)
	_, err := erins.Recv()
	c.refused(err, reason.Unauthenticated)
}
