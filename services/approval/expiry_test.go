package approval_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestPendingRequestExpires(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.held(c.alice.deletes("vol1"))
	c.advance(59 * time.Minute)
	c.equal(c.held(c.alice.deletes("vol1")), index)
	c.advance(time.Minute)
	c.refused(c.bob.approve(index), reason.RequestExpired)
	d := c.alice.deletes("vol1")
	c.denied(d, reason.RequestExpired)
	c.equal(d.GetMessage(), "request 1 has expired; delete it, then ask again")
	c.ok(c.alice.remove(index))
	c.equal(c.held(c.alice.deletes("vol1")), index+1)
}

func TestExecutionExpiryRunsFromTheApproval(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{ExecutionExpiry: durationpb.New(30 * time.Minute)})
	early, late := c.held(c.alice.deletes("vol1")), c.held(c.alice.deletes("vol2"))
	c.advance(50 * time.Minute)
	c.bob.Approve(early)
	c.bob.Approve(late)
	c.advance(29 * time.Minute)
	c.spends(c.alice.deletes("vol1"), early)
	c.advance(time.Minute)
	c.denied(c.alice.deletes("vol2"), reason.RequestExpired)
	c.held(c.erin.deletes("vol2"))
}

func TestVetoedRequestsGoAtTheirExpiryAndExpiredOnesEightHoursLater(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	used, ignored, stopped := c.approved("vol1"), c.held(c.alice.deletes("vol2")), c.held(c.alice.deletes("vol3"))
	c.spends(c.alice.deletes("vol1"), used)
	c.ok(c.bob.veto(stopped))
	c.advance(59 * time.Minute)
	c.equal(c.alice.sees(), []int32{used, ignored, stopped})
	c.advance(time.Minute)
	c.equal(c.alice.sees(), []int32{used, ignored})
	c.advance(8*time.Hour - time.Minute)
	c.equal(c.alice.sees(), []int32{used, ignored})
	c.advance(time.Minute)
	c.equal(c.alice.sees(), []int32{used})
	c.held(c.alice.deletes("vol2"))
	c.held(c.alice.deletes("vol3"))
}

func TestAuditLogKeepsTheExpiryOfARequestThatIsGone(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.held(c.alice.deletes("vol1"))
	changes := c.alice.watch(&approvalv1.WatchRequestsRequest{})
	changes.want("RESET", "UPDATED 1 PENDING", "CURRENT")
	c.advance(10 * time.Hour)
	changes.want("UPDATED 1 EXPIRED", "DELETED 1 EXPIRED")
	log, err := gatekeeperv1.NewAuditServiceClient(c.Root()).ListEvents(t.Context(),
		&gatekeeperv1.ListEventsRequest{Filter: "-reason " + reason.RequestExpired.Name})
	c.ok(err)
	c.equal(len(log.GetEvents()), 1)
	c.equal(log.GetEvents()[0].GetRequestIndex(), index)
}

func TestQueueHoldsAHundredOpenRequestsAUserAndAThousandInAll(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	askers := []person{c.alice}
	for i := range 9 {
		askers = append(askers, c.as(c.AddUser(fmt.Sprint("asker", i), "storage")))
	}
	c.enable()
	for _, p := range askers {
		for i := range 100 {
			c.held(p.deletes(fmt.Sprint(p.Name, "_", i)))
		}
		c.denied(p.deletes("more"), reason.QueueFull)
	}
	c.denied(c.erin.deletes("vol1"), reason.QueueFull)
	_, err := c.erin.create(&approvalv1.Request{Operation: volumeDelete})
	c.refused(err, reason.QueueFull)

	// A full queue still takes votes, and sheds what is executed or expired.
	c.bob.Approve(1)
	c.spends(c.alice.deletes("alice_0"), 1)
	c.equal(c.held(c.erin.deletes("vol1")), int32(1001))
	c.equal(c.bob.sees()[0], int32(2))
	c.advance(time.Hour)
	c.equal(c.held(c.erin.deletes("vol2")), int32(1002))
	c.equal(c.bob.sees(), []int32{1002})
}
