package policy

import (
	"time"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
)

// StepUps holds each session's last right answer to a challenge.
var StepUps = store.NewMirrored[*trustv1.StepUpRecord](api.Trust, "step-ups", nil)

// SuppressedUntil returns when a step-up ends under the present interval; for nil, a time long past.
func (v View) SuppressedUntil(up *trustv1.StepUpRecord) time.Time {
	interval := v.Trust(up.GetTenantId()).GetSuppressionInterval().AsDuration()
	if up == nil || interval == 0 {
		return time.Time{}
	}
	return up.GetAnswerTime().AsTime().Add(interval)
}
