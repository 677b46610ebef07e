package identity

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/pem"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/pemfile"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/token"
)

const (
	maxClients      = 10_000
	certificateType = "CERTIFICATE"
	certificateFlag = "certificate-file"
)

// CreateClient registers a control plane. Only this answer has its API key.
func (s *Service) CreateClient(ctx context.Context, r *identityv1.CreateClientRequest) (*identityv1.Client, error) {
	v := guard.From(ctx).View
	c := &identityv1.ClientRecord{Id: uuid.NewString(), Name: r.GetClient().GetName(), CreateTime: s.timestamp()}
	if err := cmp.Or(checkNewClient(v, c), applyClient(v, c, r.GetClient())); err != nil {
		return nil, err
	}
	return s.saveWithNewKey(ctx, c)
}

// GetClient shows a client.
func (s *Service) GetClient(ctx context.Context, r *identityv1.GetClientRequest) (*identityv1.Client, error) {
	c, err := findClient(guard.From(ctx).View, r.GetName())
	if err != nil {
		return nil, err
	}
	return showClient(c), nil
}

// ListClients shows the clients, in the order of their names.
func (s *Service) ListClients(ctx context.Context, r *identityv1.ListClientsRequest) (*identityv1.ListClientsResponse, error) {
	p, err := page.Of(r, policy.Clients.Scan(guard.From(ctx).View.Snapshot, policy.ClientNames), showClient)
	if err != nil {
		return nil, err
	}
	return &identityv1.ListClientsResponse{Clients: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateClient changes a client's certificate, or whether it may assert users.
func (s *Service) UpdateClient(ctx context.Context, r *identityv1.UpdateClientRequest) (*identityv1.Client, error) {
	v := guard.From(ctx).View
	old, err := findClient(v, r.GetClient().GetName())
	if err != nil {
		return nil, err
	}
	c, wanted := proto.CloneOf(old), showClient(old)
	api.Merge(wanted, r.GetClient(), r.GetUpdateMask())
	if err := applyClient(v, c, wanted); err != nil {
		return nil, err
	}
	return showClient(c), s.saveClient(ctx, c)
}

// RotateClientKey replaces a client's API key. The old one fails at the next check.
func (s *Service) RotateClientKey(ctx context.Context, r *identityv1.RotateClientKeyRequest) (*identityv1.Client, error) {
	c, err := findClient(guard.From(ctx).View, r.GetName())
	if err != nil {
		return nil, err
	}
	return s.saveWithNewKey(ctx, proto.CloneOf(c))
}

// DeleteClient deletes a client.
func (s *Service) DeleteClient(ctx context.Context, r *identityv1.DeleteClientRequest) (*emptypb.Empty, error) {
	c, err := findClient(guard.From(ctx).View, r.GetName())
	if err != nil {
		return nil, err
	}
	return &emptypb.Empty{}, guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		policy.Clients.Delete(tx, c.GetId())
		return nil
	})
}

func (s *Service) saveWithNewKey(ctx context.Context, c *identityv1.ClientRecord) (*identityv1.Client, error) {
	key, hash := token.APIKey.New(c.GetId())
	c.KeyHash, c.RotateTime = hash, s.timestamp()
	if err := s.saveClient(ctx, c); err != nil {
		return nil, err
	}
	shown := showClient(c)
	shown.ApiKey = key
	return shown, nil
}

func (s *Service) saveClient(ctx context.Context, c *identityv1.ClientRecord) error {
	return guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		policy.Clients.Put(tx, c.GetId(), c)
		return nil
	})
}

func checkNewClient(v policy.View, c *identityv1.ClientRecord) error {
	if err := checkName("name", c.GetName()); err != nil {
		return err
	}
	if other := v.Client(c.GetName()); other != nil {
		return reason.AlreadyExists.Errorf("the client %q exists already; rotate its key, or choose another name", other.GetName())
	}
	if policy.Clients.Len(v.Snapshot) >= maxClients {
		return reason.LimitReached.Errorf("there may be %d clients; delete one first", maxClients)
	}
	return nil
}

// applyClient gives c the changeable fields of wanted.
func applyClient(v policy.View, c *identityv1.ClientRecord, wanted *identityv1.Client) error {
	der, err := parseCertificate(wanted.GetCertificate())
	if err != nil {
		return err
	}
	if other := v.ClientByCertificate(der); other != nil && other.GetId() != c.GetId() {
		return reason.AlreadyExists.Errorf("the certificate identifies the client %q already; give each client its own", other.GetName())
	}
	c.AssertUsers, c.Certificate = wanted.GetAssertUsers(), der
	return nil
}

// parseCertificate returns the DER of the one certificate in source, or nil if source is empty.
func parseCertificate(source string) ([]byte, error) {
	if source == "" {
		return nil, nil
	}
	clean, err := pemfile.Clean([]byte(source))
	if err != nil {
		return nil, reason.Invalid(certificateFlag, "%v", err)
	}
	block, rest := pem.Decode(clean)
	if block == nil || block.Type != certificateType || len(rest) > 0 {
		return nil, reason.Invalid(certificateFlag, "must be exactly one PEM certificate: the client's own, without its chain or private key")
	}
	if _, err := x509.ParseCertificate(block.Bytes); err != nil {
		return nil, reason.Invalid(certificateFlag, "the certificate is damaged (%v); export it again", err)
	}
	return block.Bytes, nil
}

func findClient(v policy.View, ref string) (*identityv1.ClientRecord, error) {
	c := v.Client(ref)
	if c == nil {
		return nil, reason.NotFound.Errorf("there is no client %s; `security client show` lists them", text.Excerpt(ref))
	}
	return c, nil
}

func showClient(c *identityv1.ClientRecord) *identityv1.Client {
	shown := &identityv1.Client{
		Id: c.GetId(), Name: c.GetName(), AssertUsers: c.GetAssertUsers(), CreateTime: c.GetCreateTime(), RotateTime: c.GetRotateTime(),
	}
	if der := c.GetCertificate(); len(der) > 0 {
		shown.Certificate = string(pem.EncodeToMemory(&pem.Block{Type: certificateType, Bytes: der}))
	}
	return shown
}
