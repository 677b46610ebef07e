package policy

import (
	"maps"
	"time"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
)

// historyDays is how many daily counts are kept.
const historyDays = 366

// Histories holds each user's authentication history by their ID. Identity
// counts an attempt in the transaction that judges it, so none goes uncounted.
var Histories = store.NewMirrored[*identityv1.HistoryRecord](api.Identity, "histories", nil)

// history returns the user's history, which is empty if their score has been reset since it began.
func (v View) history(userID string) *identityv1.HistoryRecord {
	reset := ScoreResets.Get(v.Snapshot, userID).GetResetTimes()[AuthenticationHistory]
	if h := Histories.Get(v.Snapshot, userID); h != nil && proto.Equal(h.GetResetTime(), reset) {
		return h
	}
	return &identityv1.HistoryRecord{ResetTime: reset}
}

// Attempts counts a user's sign-ins and challenges in the last days, today
// included; for -1, since their first successful sign-in or a reset.
func (v View) Attempts(userID string, days int32, now time.Time) (successes, failures int64) {
	h := v.history(userID)
	if days < 0 {
		return h.GetSinceFirstSuccess().GetSuccesses(), h.GetSinceFirstSuccess().GetFailures()
	}
	for day, counts := range h.GetDays() {
		if day > dayOf(now)-days {
			successes, failures = successes+counts.GetSuccesses(), failures+counts.GetFailures()
		}
	}
	return successes, failures
}

// WithAttempt returns the user's history with one more sign-in or challenge, for identity to store.
func (v View) WithAttempt(userID string, success bool, now time.Time) *identityv1.HistoryRecord {
	h, today := proto.CloneOf(v.history(userID)), dayOf(now)
	maps.DeleteFunc(h.GetDays(), func(day int32, _ *identityv1.HistoryRecord_Counts) bool { return day <= today-historyDays })
	if h.GetDays() == nil {
		h.Days = map[int32]*identityv1.HistoryRecord_Counts{}
	}
	h.Days[today] = counted(h.GetDays()[today], success)
	if success || h.GetSinceFirstSuccess() != nil || h.GetResetTime() != nil {
		h.SinceFirstSuccess = counted(h.GetSinceFirstSuccess(), success)
	}
	return h
}

func counted(c *identityv1.HistoryRecord_Counts, success bool) *identityv1.HistoryRecord_Counts {
	if success {
		return &identityv1.HistoryRecord_Counts{Successes: c.GetSuccesses() + 1, Failures: c.GetFailures()}
	}
	return &identityv1.HistoryRecord_Counts{Successes: c.GetSuccesses(), Failures: c.GetFailures() + 1}
}

func dayOf(t time.Time) int32 { return int32(t.Unix() / (24 * 60 * 60)) }
