// Package saml is the protocol half of single sign-on: it makes and checks the
// messages of a SAML 2.0 service provider. XML signatures and encryption are
// the work of github.com/crewjam/saml.
//
// It keeps no state, so a message that it accepts is only known to be genuine,
// fresh and meant for this node. The caller must still match InResponseTo to a
// request that it has pending, refuse an ID that it has seen before, and treat
// RelayState as anybody's input.
package saml

import (
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
	"time"

	crewjam "github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
)

// The routes of a service provider, under its BaseURL.
const (
	MetadataPath = "/api/saml-metadata"
	ResponsePath = "/api/saml-response" // POST binding
	LogoutPath   = "/api/saml-logout"   // redirect binding
)

const (
	// Skew is how far the provider's clock may be from ours, either way.
	Skew = 3 * time.Minute
	// MaxLife is the longest that a message stays acceptable, from when it first is.
	MaxLife = Skew + maxAge
	// MaxMessageSize bounds a message in bytes, both encoded and inflated.
	MaxMessageSize = 256 << 10

	// maxAge bounds a message's life, however long the provider says it is valid.
	maxAge        = 5*time.Minute + Skew
	maxRelayState = 79
)

// ErrNoSignOn means that no sign-on can be requested of the provider.
var ErrNoSignOn = errors.New("the provider has no sign-on endpoint for the redirect binding; enable that binding and load its metadata again")

// The library has these limits only as variables. Its default age of 90 seconds
// would refuse every message of a provider whose clock is two minutes behind.
//
//nolint:gochecknoinits // Set at any later time, they would race with the library's other users in the process.
func init() {
	crewjam.MaxClockSkew = Skew
	crewjam.MaxIssueDelay = maxAge
}

// staleAt returns a time from which a message issued at issued is refused for its age.
func staleAt(issued time.Time) time.Time { return issued.Add(maxAge + time.Second) }

// An SP is one node's service provider. It is cheap to make, and safe for concurrent use.
type SP struct {
	// EntityID is the audience that assertions must name.
	EntityID string
	// BaseURL is where browsers reach the node, such as https://node1.example.com:8443.
	BaseURL string
	KeyPair
	// Provider is whom to trust. Only Metadata works without it.
	Provider *Provider
	// Now is the clock; nil means time.Now.
	Now func() time.Time
}

// Metadata returns the document to give to the provider. It has no expiry,
// because many providers import it only once.
func (sp SP) Metadata() ([]byte, error) {
	lib, err := sp.alone()
	if err != nil {
		return nil, err
	}
	data, err := xml.MarshalIndent(lib.Metadata(), "", "  ")
	if err != nil {
		return nil, fmt.Errorf("write SAML metadata: %w", err)
	}
	return append([]byte(xml.Header), data...), nil
}

// SignOn returns where to send the browser, and the ID that the assertion will
// answer. relayState must be under 80 bytes. It fails with ErrNoSignOn if there
// is nowhere to send it.
func (sp SP) SignOn(relayState string) (url, requestID string, err error) {
	if err := checkRelayState(relayState); err != nil {
		return "", "", err
	}
	lib, err := sp.federated()
	if err != nil {
		return "", "", err
	}
	if sp.Provider.SignOnURL == "" {
		return "", "", ErrNoSignOn
	}
	request, err := lib.MakeAuthenticationRequest(sp.Provider.SignOnURL, crewjam.HTTPRedirectBinding, crewjam.HTTPPostBinding)
	if err != nil {
		return "", "", fmt.Errorf("make the sign-on request: %w", err)
	}
	target, err := request.Redirect(relayState, lib)
	if err != nil {
		return "", "", fmt.Errorf("sign the sign-on request: %w", err)
	}
	return target.String(), request.ID, nil
}

func checkRelayState(relayState string) error {
	if len(relayState) > maxRelayState {
		return fmt.Errorf("the relay state has %d bytes; use at most %d", len(relayState), maxRelayState)
	}
	return nil
}

// alone returns the library's view of sp without a provider, its clock stopped at now.
func (sp SP) alone() (*crewjam.ServiceProvider, error) {
	if sp.EntityID == "" || sp.Key == nil || sp.Certificate == nil {
		return nil, errors.New("the service provider needs an entity ID and a key pair")
	}
	base, err := parseWebURL(strings.TrimRight(sp.BaseURL, "/"))
	if err != nil {
		return nil, fmt.Errorf("the service provider's address: %w", err)
	}
	now := time.Now
	if sp.Now != nil {
		now = sp.Now
	}
	return &crewjam.ServiceProvider{
		EntityID:    sp.EntityID,
		Key:         sp.Key,
		Certificate: sp.Certificate,
		MetadataURL: *base.JoinPath(MetadataPath),
		AcsURL:      *base.JoinPath(ResponsePath),
		SloURL:      *base.JoinPath(LogoutPath),
		Clock:       dsig.NewFakeClockAt(now().UTC()),

		AssertionConsumerServiceBindings: []string{crewjam.HTTPPostBinding},
		LogoutBindings:                   []string{crewjam.HTTPRedirectBinding},
		AuthnNameIDFormat:                crewjam.UnspecifiedNameIDFormat,
		SignatureMethod:                  dsig.RSASHA256SignatureMethod,
		MetadataOmitValidUntil:           true,
		RejectSHA1Signatures:             true,
		RejectUnknownConditions:          true,
		AllowIDPInitiated:                true,
		// A key is trusted because the metadata lists it. Its dates are Provider.Warnings.
		IgnoreCertificateExpiry: true,
	}, nil
}

// federated is alone with the provider to trust.
func (sp SP) federated() (*crewjam.ServiceProvider, error) {
	if sp.Provider == nil {
		return nil, errors.New("no identity provider is set; load its metadata first")
	}
	lib, err := sp.alone()
	if err != nil {
		return nil, err
	}
	lib.IDPMetadata = sp.Provider.descriptor()
	return lib, nil
}
