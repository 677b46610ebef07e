package identity

import (
	"crypto/hmac"
	"crypto/rand"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/pquerna/otp/hotp"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

const (
	// stepSeconds is RFC 6238's time step.
	stepSeconds       = 30
	recoveryCodeCount = 10
)

var errWrongCode = reason.WrongCode.Errorf("the code is wrong or has been used; wait for the next one, or give a recovery code")

// A codeUse judges a code against a user's record, and uses it up in that
// record. It fails with WrongCode if the guess is wrong. It stores nothing.
type codeUse func(f *identityv1.SecondFactorRecord) error

// secondFactor uses a TOTP code of the active secret, or a recovery code.
func (s *Service) secondFactor(userID, code string) codeUse {
	return func(f *identityv1.SecondFactorRecord) error {
		if f.GetSealedSeed() == nil {
			return reason.WrongCode.Errorf("you have no second factor; set one up with `security login totp create`")
		}
		hash := s.hashCode("recovery code", userID, code)
		if i := slices.IndexFunc(f.GetRecoveryHashes(), func(h []byte) bool { return hmac.Equal(h, hash) }); i >= 0 {
			f.RecoveryHashes = slices.Delete(f.GetRecoveryHashes(), i, i+1)
			return nil
		}
		step, err := s.stepOf(userID, f.GetSealedSeed(), code)
		if err != nil {
			return err
		}
		if step <= f.GetLastStep() {
			return errWrongCode
		}
		f.LastStep = step
		return nil
	}
}

// enrollment uses an enrolment code.
func (s *Service) enrollment(userID, code string) codeUse {
	return func(f *identityv1.SecondFactorRecord) error {
		if !hmac.Equal(f.GetEnrollmentHash(), s.hashCode("enrollment code", userID, code)) || !s.now().Before(f.GetEnrollmentExpireTime().AsTime()) {
			return reason.WrongCode.Errorf("the enrolment code is wrong, used or expired; ask another administrator for a new one")
		}
		f.EnrollmentHash, f.EnrollmentExpireTime = nil, nil
		return nil
	}
}

// stepOf returns the time step, at most one from now, that has this code, or 0.
// Should two share it, the later counts, so that the code cannot work twice.
func (s *Service) stepOf(userID string, sealedSeed []byte, code string) (int64, error) {
	seed, err := s.key.Open(seedLabel(userID), sealedSeed)
	if err != nil {
		return 0, err
	}
	var found int64
	now := s.now().Unix() / stepSeconds
	for step := now - 1; step <= now+1; step++ {
		if hotp.Validate(plainCode(code), uint64(step), string(seed)) {
			found = step
		}
	}
	return found, nil
}

func seedLabel(userID string) string { return "totp/" + userID }

// newRecoveryCodes returns a set of codes, and the hashes to store.
func (s *Service) newRecoveryCodes(userID string) (codes []string, hashes [][]byte) {
	for range recoveryCodeCount {
		code := newCode()
		codes, hashes = append(codes, code), append(hashes, s.hashCode("recovery code", userID, code))
	}
	return codes, hashes
}

// newCode returns 80 random bits, grouped for typing.
func newCode() string {
	r := rand.Text()
	return strings.Join([]string{r[:4], r[4:8], r[8:12], r[12:16]}, "-")
}

func (s *Service) hashCode(kind, userID, code string) []byte {
	return s.key.Hash(kind, userID, plainCode(code))
}

// plainCode drops what people and apps add to a code: spaces, dashes and letter case.
func plainCode(code string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, code)
}

const (
	// After freeGuesses wrong codes in a row, each further one doubles the wait for the next.
	freeGuesses   = 10
	firstCodeWait = 30 * time.Second
	maxCodeWait   = 15 * time.Minute
)

// codeWait returns how long a user must wait before another guess, which is not positive if they need not.
func codeWait(f *identityv1.FailuresRecord, now time.Time) time.Duration {
	wait := backoff(int(failuresInRow(f, now))-freeGuesses, firstCodeWait, maxCodeWait)
	return min(wait, f.GetLastTime().AsTime().Add(wait).Sub(now))
}
