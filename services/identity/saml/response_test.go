package saml_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/countersign-io/countersign/services/identity/saml"
	"github.com/countersign-io/countersign/services/identity/saml/samltest"
)

var (
	noon  = time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)
	alice = saml.NameID{Value: "alice@example.test", Format: "urn:example:format", NameQualifier: "q", SPNameQualifier: "spq", SPProvidedID: "p"}

	keyPair = sync.OnceValues(func() (saml.KeyPair, error) {
		cert, key, err := saml.NewKeyPair()
		if err != nil {
			return saml.KeyPair{}, err
		}
		return saml.ParseKeyPair(cert, key)
	})
)

// A scene is a service provider and the provider that it trusts, whose clock stays at noon.
type scene struct {
	saml.SP
	idp *samltest.Provider
	to  samltest.SP
	now time.Time
}

func newScene(t testing.TB) *scene {
	t.Helper()
	s := &scene{idp: samltest.New(t, func() time.Time { return noon }), now: noon}
	pair, err := keyPair()
	must(t, err)
	provider, err := saml.ParseMetadata(s.idp.Metadata())
	must(t, err)
	s.SP = saml.SP{EntityID: "urn:example:node1", BaseURL: "https://node1.example.test", KeyPair: pair, Provider: provider, Now: func() time.Time { return s.now }}
	s.to = samltest.SP{EntityID: s.EntityID, BaseURL: s.BaseURL, Certificate: pair.Certificate}
	return s
}

func (s *scene) respond(r samltest.Response) string {
	r.To, r.NameID, r.SessionIndex = s.to, alice, "session"
	return s.idp.Respond(r)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantCause(t testing.TB, err error, cause saml.Cause, texts ...string) {
	t.Helper()
	if refusal, ok := errors.AsType[*saml.Error](err); !ok || refusal.Cause != cause {
		t.Fatalf("want the cause %q, got %v", cause, err)
	}
	for _, text := range texts {
		if !strings.Contains(err.Error(), text) {
			t.Errorf("want %q in: %v", text, err)
		}
	}
}

// edit replaces the first from in an encoded response.
func edit(t *testing.T, response, from, to string) string {
	t.Helper()
	data, err := base64.StdEncoding.DecodeString(response)
	must(t, err)
	if !strings.Contains(string(data), from) {
		t.Fatalf("no %q in %s", from, data)
	}
	return base64.StdEncoding.EncodeToString([]byte(strings.Replace(string(data), from, to, 1)))
}

func eachForm(t *testing.T, test func(*testing.T, *scene, samltest.Response)) {
	for name, signing := range map[string]samltest.Signing{"assertion": samltest.SignAssertion, "response": samltest.SignResponse, "both": samltest.SignBoth} {
		for _, encrypt := range []bool{false, true} {
			t.Run(fmt.Sprintf("signed=%s,encrypted=%t", name, encrypt), func(t *testing.T) {
				test(t, newScene(t), samltest.Response{Signing: signing, Encrypt: encrypt})
			})
		}
	}
}

func TestGoodResponseIsReadAsSent(t *testing.T) {
	eachForm(t, func(t *testing.T, s *scene, r samltest.Response) {
		for _, r.InResponseTo = range []string{"request", ""} {
			got, err := s.ReadResponse(s.respond(r))
			must(t, err)
			if got.ID == "" || got.InResponseTo != r.InResponseTo || got.NameID != alice || got.SessionIndex != "session" {
				t.Errorf("got %+v", got)
			}
		}
	})
}

func TestEachFaultIsRefusedForItsCause(t *testing.T) {
	eachForm(t, func(t *testing.T, s *scene, r samltest.Response) {
		for fault, cause := range samltest.Faults() {
			t.Run(string(fault), func(t *testing.T) {
				r.Fault = fault
				if r.Encrypt {
					// Ciphertext that no signature covers gets one answer until its own signature holds.
					switch bare := r.Signing == samltest.SignAssertion; fault {
					case samltest.Unsigned:
						cause = saml.Undecryptable
					case samltest.Altered, samltest.WrongKey, samltest.SHA1, samltest.Wrapped:
						if bare {
							cause = saml.Undecryptable
						}
					}
				}
				_, err := s.ReadResponse(s.respond(r))
				wantCause(t, err, cause)
			})
		}
	})
}

func TestClocksMayDifferByThreeMinutesEitherWay(t *testing.T) {
	s := newScene(t)
	response := s.respond(samltest.Response{})
	end := samltest.Validity + 3*time.Minute
	for offset, cause := range map[time.Duration]saml.Cause{
		-3*time.Minute - time.Second: saml.NotYetValid,
		-3 * time.Minute:             "",
		3 * time.Minute:              "",
		end - time.Second:            "",
		end:                          saml.Expired,
	} {
		s.now = noon.Add(offset)
		got, err := s.ReadResponse(response)
		if cause != "" {
			wantCause(t, err, cause, noon.Format(time.RFC3339), s.now.Format(time.RFC3339))
			continue
		}
		must(t, err)
		if !got.NotOnOrAfter.After(s.now) {
			t.Errorf("accepted at %s, when the replay cache forgets it at %s", s.now, got.NotOnOrAfter)
		}
	}
}

func TestUnsignedEnvelopeCannotChooseTheRequest(t *testing.T) {
	s := newScene(t)
	got, err := s.ReadResponse(edit(t, s.respond(samltest.Response{}), ` Version=`, ` InResponseTo="chosen" Version=`))
	if err != nil || got.InResponseTo != "" {
		t.Errorf("added: got %+v, %v", got, err)
	}
	answer := s.respond(samltest.Response{InResponseTo: "request"})
	got, err = s.ReadResponse(edit(t, answer, ` InResponseTo="request"`, ""))
	if err != nil || got.InResponseTo != "request" {
		t.Errorf("removed: got %+v, %v", got, err)
	}
	_, err = s.ReadResponse(edit(t, answer, `"request"`, `"chosen"`))
	wantCause(t, err, saml.Altered)
}

func TestEveryListedKeySignsEvenIfExpired(t *testing.T) {
	s := newScene(t)
	s.now = noon.AddDate(100, 0, 0)
	s.idp.Now = s.Now
	old := s.respond(samltest.Response{})
	s.idp.RollOver()
	next := s.respond(samltest.Response{})
	_, err := s.ReadResponse(next)
	wantCause(t, err, saml.WrongKey)
	s.Provider.Certificates = append(s.Provider.Certificates, s.idp.Certificate)
	for _, response := range []string{old, next} {
		_, err = s.ReadResponse(response)
		must(t, err)
	}
}

func TestUnreasonableResponseIsMalformed(t *testing.T) {
	s := newScene(t)
	good := s.respond(samltest.Response{})
	const end = "</samlp:Response>"
	for name, response := range map[string]string{
		"empty":      "",
		"not base64": "<>",
		"large":      good + strings.Repeat(" ", saml.MaxMessageSize),
		"deep":       edit(t, good, end, strings.Repeat("<a>", 50)+strings.Repeat("</a>", 50)+end),
		"wide":       edit(t, good, end, strings.Repeat("<a/>", 6000)+end),
		"two roots":  edit(t, good, end, end+"<a/>"),
		"doctype":    edit(t, good, "<samlp:Response", "<!DOCTYPE a><samlp:Response"),
		"no name":    s.idp.Respond(samltest.Response{To: s.to}),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := s.ReadResponse(response)
			wantCause(t, err, saml.Malformed)
		})
	}
}

func FuzzOnlyTheSignedUserSignsOn(f *testing.F) {
	s := newScene(f)
	for fault := range samltest.Faults() {
		data, err := base64.StdEncoding.DecodeString(s.respond(samltest.Response{Fault: fault}))
		must(f, err)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := s.ReadResponse(base64.StdEncoding.EncodeToString(data))
		if !errors.As(err, new(*saml.Error)) && (err != nil || got.NameID != alice) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}
