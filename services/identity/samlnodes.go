package identity

import (
	"context"
	"errors"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/identity/saml"
)

var (
	errSSONotEnabled = reason.SSONotReady.Errorf("single sign-on is not enabled; sign in with a name and password")
	errSSODisabled   = reason.SSONotReady.Errorf("single sign-on is disabled; an administrator can try it with `security saml-sp modify -status sandbox`")
	errNoNode        = reason.SSONotReady.Errorf("single sign-on takes place at a gateway; call one, not the identity service")
)

// A visit is one call of single sign-on by someone who has not signed in.
type visit struct {
	policy.View
	node    api.Node
	address string
	// sp is the node's, and has a provider.
	sp saml.SP
}

// visit admits a call while single sign-on is enabled or in the sandbox.
func (s *Service) visit(ctx context.Context) (at visit, err error) {
	at.node, at.address = s.nodeOf(ctx), guard.Address(ctx)
	if at.View, err = policy.Current(ctx, s.store); err != nil {
		return at, err
	}
	if !at.SSOInUse() {
		return at, errSSONotEnabled
	}
	if err := s.visits.admit(at.address, s.now()); err != nil {
		return at, err
	}
	if at.sp, err = s.serviceProvider(at.Saml(), at.node); err == nil && at.sp.Provider == nil {
		err = reason.SSONotReady.Errorf("this node has no identity provider; use another, or ask an administrator to give it a -metadata-url")
	}
	return at, err
}

// requestSignOn returns the provider's URL for a new request, and that request's ID.
func (at visit) requestSignOn(relayState string) (address, id string, err error) {
	address, id, err = at.sp.SignOn(relayState)
	if errors.Is(err, saml.ErrNoSignOn) {
		err = reason.SSONotReady.Errorf("%v", err)
	}
	return address, id, err
}

// serviceProvider returns a node's half of single sign-on. Its Provider may be nil.
func (s *Service) serviceProvider(r *identityv1.SamlRecord, node api.Node) (saml.SP, error) {
	switch {
	case node.Name == "":
		return saml.SP{}, errNoNode
	case r == nil:
		return saml.SP{}, reason.SSONotReady.Errorf("there is no signing key yet; the first `security saml-sp modify`, even of only -type, makes one")
	}
	key, err := s.key.Open(samlKeyLabel, r.GetSealedKey())
	if err != nil {
		return saml.SP{}, err
	}
	pair, err := saml.ParseKeyPair(r.GetCertificate(), key)
	return saml.SP{EntityID: entityID(r, node), BaseURL: node.PublicURL, KeyPair: pair, Provider: providerAt(r, node.Name), Now: s.now}, err
}

// GetSamlMetadata gives any node's metadata.
func (s *Service) GetSamlMetadata(ctx context.Context, r *identityv1.GetSamlMetadataRequest) (*identityv1.SamlMetadata, error) {
	v, node := guard.From(ctx).View, s.nodeOf(ctx)
	if r.GetNode() != "" {
		g, err := findGateway(v, r.GetNode())
		if err != nil {
			return nil, err
		}
		node = nodeOfRecord(g)
	}
	return s.metadataOf(v, node)
}

// GetOwnMetadata gives the calling node's metadata, which is public, whatever the status.
func (s *Service) GetOwnMetadata(ctx context.Context, _ *identityv1.GetOwnMetadataRequest) (*identityv1.SamlMetadata, error) {
	if err := s.visits.admit(guard.Address(ctx), s.now()); err != nil {
		return nil, err
	}
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return nil, err
	}
	return s.metadataOf(v, s.nodeOf(ctx))
}

func (s *Service) metadataOf(v policy.View, node api.Node) (*identityv1.SamlMetadata, error) {
	sp, err := s.serviceProvider(v.Saml(), node)
	if err != nil {
		return nil, err
	}
	document, err := sp.Metadata()
	return &identityv1.SamlMetadata{Xml: string(document)}, err
}

// GetSignInOptions tells a sign-in page or the command line what to offer.
func (s *Service) GetSignInOptions(ctx context.Context, _ *identityv1.GetSignInOptionsRequest) (*identityv1.SignInOptions, error) {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return nil, err
	}
	return &identityv1.SignInOptions{Sso: v.SSOEnabled(), Password: !v.SSOEnabled() || v.BypassAt(s.nodeOf(ctx)) != ""}, nil
}
