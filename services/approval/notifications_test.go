package approval

import (
	"testing"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
)

func TestAGivenBackApprovalAPartialVoteAndARecountAreNotNews(t *testing.T) {
	for _, step := range [][2]approvalv1.State{{executed, approved}, {pending, pending}, {approved, approved}, {approved, pending}} {
		if event, isNews := eventOf(&approvalv1.RequestRecord{State: step[0]}, &approvalv1.RequestRecord{State: step[1]}); isNews {
			t.Errorf("%v to %v is told as %q", step[0], step[1], event)
		}
	}
}
