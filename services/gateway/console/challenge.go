package console

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

// A challengePage asks for a code, and carries what was posted so that the work goes on afterwards.
type challengePage struct {
	ID, Action, Problem string
	// Replay is encoded so that neither the page nor the browser alters a byte of it.
	Replay string
	Back   string
}

// challengeOf returns the ID of the challenge that stopped a call, or "".
func challengeOf(err error) string {
	if !reason.ChallengeRequired.Is(err) {
		return ""
	}
	return reason.From(err).Metadata[reason.KeyChallengeID]
}

func (v *visit) askForCode(id string, problem error) {
	page := challengePage{
		ID: id, Action: v.r.URL.RequestURI(), Back: v.back(), Problem: explain(problem),
		Replay: base64.RawURLEncoding.EncodeToString([]byte(v.posted.Encode())),
	}
	v.render(http.StatusForbidden, "challenge", "Confirm that it is you", page)
}

// answerChallenge passes on a posted code, and puts back the form that the challenge interrupted.
// It reports whether the visit can go on. If not, and there is no error, it has asked again.
func (v *visit) answerChallenge() (passed bool, err error) {
	id, code := v.posted.Get("challenge"), strings.TrimSpace(v.posted.Get("challenge-code"))
	if id == "" {
		return true, nil
	}
	replay, err := base64.RawURLEncoding.DecodeString(v.posted.Get("replay"))
	if err == nil {
		v.posted, err = url.ParseQuery(tidy(string(replay)))
	}
	if err != nil {
		return false, reason.InvalidArgument.Errorf("the form could not be read; nothing has changed")
	}
	if len(v.posted) == 0 {
		v.posted = nil
	}
	_, err = trustv1.NewChallengeServiceClient(v.conn).AnswerChallenge(v.ctx, &trustv1.AnswerChallengeRequest{Id: id, Code: code})
	switch {
	case reason.WrongCode.Is(err), reason.InvalidArgument.Is(err), reason.RateLimited.Is(err):
		v.askForCode(id, err)
		return false, nil
	case reason.ChallengeEnded.Is(err):
		return true, nil // The call is challenged anew.
	}
	v.answered = err == nil
	return v.answered, err
}

// interrupts reports whether err ends a page, rather than being shown in it.
func interrupts(err error) bool { return challengeOf(err) != "" || reason.Unauthenticated.Is(err) }
