package saml

import (
	"bytes"
	"compress/flate"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	crewjam "github.com/crewjam/saml"
)

// ErrNoLogout means that the provider has no logout endpoint, so only the local session can end.
var ErrNoLogout = errors.New("the identity provider has no logout endpoint; sign out there too")

// A LogoutMessage is a *LogoutRequest or a *LogoutResponse.
type LogoutMessage interface{ logoutMessage() }

// A LogoutRequest is the provider's order to end a user's sessions.
type LogoutRequest struct {
	// ID is what to remember in order to refuse a replay.
	ID     string
	NameID NameID
	// SessionIndexes name the sessions to end. None means all of the user's.
	SessionIndexes []string
	// RelayState is the provider's own, and goes back to it.
	RelayState string
	// NotOnOrAfter is until when a replay must be refused.
	NotOnOrAfter time.Time
}

// A LogoutResponse is the provider's answer to Logout.
type LogoutResponse struct {
	// InResponseTo is the ID from Logout.
	InResponseTo string
	// Success is false if the provider failed, or ended only some of the user's sessions.
	Success bool
	// Status has the provider's status codes and words.
	Status string
	// RelayState is what Logout was given.
	RelayState string
}

func (*LogoutRequest) logoutMessage()  {}
func (*LogoutResponse) logoutMessage() {}

// Logout returns where to send the browser to end the session that an Assertion
// named, and the ID that the response will answer. It fails with ErrNoLogout if
// the provider has no single logout.
func (sp SP) Logout(nameID NameID, sessionIndex, relayState string) (url, requestID string, err error) {
	if err := checkRelayState(relayState); err != nil {
		return "", "", err
	}
	lib, err := sp.withLogout()
	if err != nil {
		return "", "", err
	}
	request, err := lib.MakeLogoutRequest(sp.Provider.LogoutURL, nameID.Value, crewjam.WithSessionIndex(sessionIndex))
	if err != nil {
		return "", "", fmt.Errorf("make the logout request: %w", err)
	}
	request.NameID = (*crewjam.NameID)(&nameID) // The library makes up qualifiers of its own.
	target, err := lib.RedirectLogoutRequestURL(request, relayState)
	if err != nil {
		return "", "", fmt.Errorf("sign the logout request: %w", err)
	}
	return target.String(), request.ID, nil
}

// LogoutDone returns where to send the browser once the sessions that request
// names have ended. It fails with ErrNoLogout if there is nowhere to answer.
func (sp SP) LogoutDone(request *LogoutRequest) (url string, err error) {
	lib, err := sp.withLogout()
	if err != nil {
		return "", err
	}
	target, err := lib.MakeRedirectLogoutResponse(request.ID, request.RelayState)
	if err != nil {
		return "", fmt.Errorf("sign the logout response: %w", err)
	}
	return target.String(), nil
}

func (sp SP) withLogout() (*crewjam.ServiceProvider, error) {
	if sp.Provider != nil && sp.Provider.LogoutURL == "" {
		return nil, ErrNoLogout
	}
	return sp.federated()
}

// ReadLogout checks the query of a GET of LogoutPath. The signature is required,
// and covers the query's bytes, so pass them as received. A refusal is an *Error.
func (sp SP) ReadLogout(rawQuery string) (LogoutMessage, error) {
	lib, err := sp.federated()
	if err != nil {
		return nil, err
	}
	query, data, err := inflate(rawQuery)
	if err != nil {
		return nil, err
	}
	root, err := parseMessage(data)
	if err != nil {
		return nil, err
	}
	if query.Get("Signature") == "" || query.Get("SigAlg") == "" {
		return nil, refuse(Unsigned, "the logout message is not signed; have the provider sign logout requests and responses")
	}
	get := &http.Request{Method: http.MethodGet, URL: &url.URL{RawQuery: rawQuery}}

	if query.Has("SAMLRequest") {
		verified, err := lib.ValidateLogoutRequest(get)
		if err != nil {
			return nil, explain(err, lib, root, altered())
		}
		request := &LogoutRequest{ID: verified.ID, NameID: NameID(*verified.NameID), RelayState: query.Get("RelayState"), NotOnOrAfter: staleAt(verified.IssueInstant)}
		for _, index := range verified.AllSessionIndexes() {
			request.SessionIndexes = append(request.SessionIndexes, index.Value)
		}
		return request, nil
	}

	// The library looks at the status last, so a bad one is that of a genuine response.
	//nolint:staticcheck // Its successor wants the pending requests, which the caller has and matches.
	if err := lib.ValidateLogoutResponseRequest(get); err != nil && !errors.As(reason(err), new(crewjam.ErrBadStatus)) {
		return nil, explain(err, lib, root, altered())
	}
	var verified crewjam.LogoutResponse
	if err := xml.Unmarshal(data, &verified); err != nil || verified.InResponseTo == "" {
		return nil, refuse(Malformed, "the logout response answers no request")
	}
	code := verified.Status.StatusCode
	partial := code.StatusCode != nil && code.StatusCode.Value == crewjam.StatusPartialLogout
	return &LogoutResponse{
		InResponseTo: verified.InResponseTo,
		Success:      code.Value == crewjam.StatusSuccess && !partial,
		Status:       status(root),
		RelayState:   query.Get("RelayState"),
	}, nil
}

// inflate returns the parameters of a redirect binding's query, and its one message.
func inflate(rawQuery string) (url.Values, []byte, error) {
	if len(rawQuery) > MaxMessageSize {
		return nil, nil, refuse(Malformed, "the query has more than %d bytes", MaxMessageSize)
	}
	query, err := url.ParseQuery(rawQuery)
	if err != nil || len(query["SAMLRequest"])+len(query["SAMLResponse"]) != 1 {
		return nil, nil, refuse(Malformed, "the query must have one SAMLRequest or SAMLResponse; have the provider use the redirect binding")
	}
	deflated, err := decodeBase64(query.Get("SAMLRequest") + query.Get("SAMLResponse"))
	if err != nil {
		return nil, nil, refuse(Malformed, "the logout message is not base64")
	}
	data, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(deflated)), MaxMessageSize+1))
	if err != nil || len(data) > MaxMessageSize {
		return nil, nil, refuse(Malformed, "the logout message does not inflate to at most %d bytes", MaxMessageSize)
	}
	return query, data, nil
}
