package trust

import (
	"math/big"
	"testing"

	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
)

func TestScoreIsExactAndRoundedDown(t *testing.T) {
	weighing := func(weight int32) *trustv1.ComponentRecord {
		return &trustv1.ComponentRecord{Component: &trustv1.Component{Weight: &weight}}
	}
	components := []*trustv1.ComponentRecord{weighing(1), weighing(7), weighing(999_999)}
	for percent := range int32(101) { // In floating point, 100 × 0.29 is below 29.
		exact, short := mark{fraction: big.NewRat(int64(percent), 100)}, mark{fraction: big.NewRat(max(0, int64(percent)*1e15-1), 1e17)}
		if got := weigh(components, []mark{exact, exact, exact}).value; got != percent {
			t.Errorf("%d%% of each gives %d", percent, got)
		}
		if got := weigh(components, []mark{short, exact, exact}).value; got != max(0, percent-1) {
			t.Errorf("a hair less than %d%% gives %d", percent, got)
		}
	}
}

func TestHistoryOnEitherBoundaryGivesHalf(t *testing.T) {
	p := &trustv1.HistoryPolicy{LowerBoundary: proto.Int32(10), UpperBoundary: proto.Int32(30)}
	for failures, want := range map[int64]string{0: "1", 99: "1", 100: "1/2", 300: "1/2", 301: "0"} {
		if got := historyMark(p, 1000-failures, failures).fraction.RatString(); got != want {
			t.Errorf("%d failures in 1000 give %s, want %s", failures, got, want)
		}
	}
	if got := historyMark(&trustv1.HistoryPolicy{}, 0, 0).fraction.RatString(); got != "1" {
		t.Errorf("no history gives %s", got)
	}
}
