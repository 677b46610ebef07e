package provider

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
)

// decimal admits only numbers that are cheap to hold exactly, which 1e999999999 is not.
var decimal = regexp.MustCompile(`^[+-]?\d{1,40}(\.\d{1,40})?([eE][+-]?\d{1,3})?$`)

// readAnswer finds the component's field in body, and places its value in the component's range.
func readAnswer(c *trustv1.Component, body json.RawMessage) (Answer, error) {
	if !json.Valid(body) {
		return Answer{}, errors.New("its answer is not JSON")
	}
	if field := c.GetScoreField(); field != "" {
		for name := range strings.SplitSeq(field, ".") {
			var object map[string]json.RawMessage
			if json.Unmarshal(body, &object) != nil || object[name] == nil {
				return Answer{}, fmt.Errorf("its answer has no field %q", field)
			}
			body = object[name]
		}
	}
	var written string
	if json.Unmarshal(body, &written) != nil {
		written = string(body)
	}
	written = strings.TrimSpace(written)
	value := new(big.Rat)
	if !decimal.MatchString(written) || value.UnmarshalText([]byte(written)) != nil {
		return Answer{}, errors.New("its value is not a number; check -score-field")
	}
	low, high := big.NewRat(int64(c.GetMinScore()), 1), big.NewRat(int64(c.GetMaxScore()), 1)
	if value.Cmp(low) < 0 || value.Cmp(high) > 0 {
		return Answer{}, fmt.Errorf("its value is outside the range from %d to %d", c.GetMinScore(), c.GetMaxScore())
	}
	fraction := new(big.Rat).Sub(value, low)
	if c.GetScoreType() == trustv1.ScoreType_SCORE_TYPE_RISK_SCORE {
		fraction.Sub(high, value)
	}
	return Answer{Fraction: fraction.Quo(fraction, high.Sub(high, low)), Value: written}, nil
}
