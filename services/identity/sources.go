package identity

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

var errSourceDisabled = reason.NoIdentitySource.Errorf("no identity source is enabled; see `security identity-source modify`")

// A sourceChange is a request to save or to test settings.
type sourceChange interface {
	GetIdentitySource() *identityv1.IdentitySource
	GetUpdateMask() *fieldmaskpb.FieldMask
	GetTestUsername() string
	GetTestPassword() string
}

// GetIdentitySource shows the source that the cluster or a tenant uses.
func (s *Service) GetIdentitySource(ctx context.Context, r *identityv1.GetIdentitySourceRequest) (*identityv1.IdentitySource, error) {
	call := guard.From(ctx)
	t, err := sourceUser(call, r.GetTenant())
	if err != nil {
		return nil, err
	}
	return showSource(call.View, t), nil
}

// UpdateIdentitySource saves settings. Enabled ones must pass the test, and disabled ones cause no traffic.
func (s *Service) UpdateIdentitySource(ctx context.Context, r *identityv1.UpdateIdentitySourceRequest) (*identityv1.IdentitySource, error) {
	call := guard.From(ctx)
	source, err := s.changedSource(call, r)
	if err != nil {
		return nil, err
	}
	if err := checkSourceKeepsSSO(call.View, source); err != nil {
		return nil, err
	}
	if source.GetSettings().GetEnabled() {
		if err := s.testSource(ctx, source, r); err != nil {
			return nil, err
		}
	}
	return s.commitSource(ctx, source.GetId(), func(tx *store.Tx) { policy.IdentitySources.Put(tx, source.GetId(), source) })
}

// TestIdentitySource tries settings, enabled or not. It commits only its audit event.
func (s *Service) TestIdentitySource(ctx context.Context, r *identityv1.TestIdentitySourceRequest) (*emptypb.Empty, error) {
	source, err := s.changedSource(guard.From(ctx), r)
	if err != nil {
		return nil, err
	}
	if err := s.testSource(ctx, source, r); err != nil {
		return nil, err
	}
	return &emptypb.Empty{}, guard.Commit(ctx, s.store, func(*store.Tx, policy.View) error { return nil })
}

// SyncIdentitySource asks the replica that synchronizes to do so now.
func (s *Service) SyncIdentitySource(ctx context.Context, r *identityv1.SyncIdentitySourceRequest) (*identityv1.IdentitySource, error) {
	call := guard.From(ctx)
	id, err := ownSourceID(call, r.GetTenant())
	if err != nil {
		return nil, err
	}
	if call.View.Source(id) == nil {
		return nil, errSourceDisabled
	}
	return s.commitSource(ctx, id, func(*store.Tx) {})
}

// commitSource commits a change together with a request to synchronize, and shows the result.
func (s *Service) commitSource(ctx context.Context, id string, change func(*store.Tx)) (shown *identityv1.IdentitySource, err error) {
	err = guard.Commit(ctx, s.store, func(tx *store.Tx, v policy.View) error {
		change(tx)
		requestSync(tx, id)
		shown = showSource(policy.After(tx), v.Tenant(id))
		return nil
	})
	return shown, err
}

// sourceUser returns the tenant that a call is about. Only the cluster may name another.
func sourceUser(call *guard.Call, ref string) (*identityv1.TenantRecord, error) {
	t := call.View.Tenant(cmp.Or(ref, call.TenantID()))
	if t == nil || call.TenantID() != policy.Cluster && t.GetId() != call.TenantID() {
		return nil, reason.NotFound.Errorf("there is no tenant %s; leave -vserver out for your own", text.Excerpt(ref))
	}
	return t, nil
}

// ownSourceID is sourceUser for a change, which a tenant can make only to a source of its own.
func ownSourceID(call *guard.Call, ref string) (string, error) {
	t, err := sourceUser(call, ref)
	if err == nil && call.View.SourceID(t.GetId()) != t.GetId() {
		err = reason.NoIdentitySource.Errorf("%s uses the cluster's identity source; `tenant modify -use-own-identity-source true` changes that", t.GetName())
	}
	return t.GetId(), err
}

// changedSource returns the saved source with r's changes.
func (s *Service) changedSource(call *guard.Call, r sourceChange) (*identityv1.IdentitySourceRecord, error) {
	id, err := ownSourceID(call, r.GetIdentitySource().GetTenant())
	if err != nil {
		return nil, err
	}
	old := policy.IdentitySources.Get(call.View.Snapshot, id)
	settings := cmp.Or(proto.CloneOf(old.GetSettings()), &identityv1.IdentitySource{})
	api.Merge(settings, r.GetIdentitySource(), r.GetUpdateMask())
	source := &identityv1.IdentitySourceRecord{Id: id, Settings: settings}
	switch {
	case settings.GetPassword() != "":
		source.SealedPassword = s.key.Seal(bindPasswordLabel+id, []byte(settings.GetPassword()))
	case clearsPassword(r):
	case len(old.GetSealedPassword()) > 0 && exposesPassword(old.GetSettings(), settings):
		return nil, reason.Invalid("password", "give it again with a new host, port or CA, or weaker TLS")
	default:
		source.SealedPassword = old.GetSealedPassword()
	}
	settings.Password = ""
	return source, nil
}

func clearsPassword(r sourceChange) bool {
	return slices.Contains(r.GetUpdateMask().GetPaths(), "password")
}

// exposesPassword reports whether someone new could receive or overhear the service account's password.
func exposesPassword(old, next *identityv1.IdentitySource) bool {
	return !strings.EqualFold(old.GetHostname(), next.GetHostname()) || portOf(old) != portOf(next) || old.GetCa() != next.GetCa() ||
		tlsOf(old) != tlsOf(next) && tlsOf(old) != identityv1.SourceTls_SOURCE_TLS_NONE
}

func tlsOf(settings *identityv1.IdentitySource) identityv1.SourceTls {
	return cmp.Or(settings.GetTls(), identityv1.SourceTls_SOURCE_TLS_STARTTLS)
}

func portOf(settings *identityv1.IdentitySource) int32 {
	if settings.GetTls() == identityv1.SourceTls_SOURCE_TLS_LDAPS {
		return cmp.Or(settings.GetPort(), 636)
	}
	return cmp.Or(settings.GetPort(), 389)
}

func showSource(v policy.View, t *identityv1.TenantRecord) *identityv1.IdentitySource {
	id := t.GetId()
	if v.SourceID(id) != id {
		return &identityv1.IdentitySource{Tenant: t.GetName(), Inherited: true, Enabled: v.Source(id) != nil}
	}
	shown := cmp.Or(proto.CloneOf(policy.IdentitySources.Get(v.Snapshot, id).GetSettings()), &identityv1.IdentitySource{})
	shown.Tenant, shown.Tls, shown.Port = t.GetName(), tlsOf(shown), portOf(shown)
	status := policy.Syncs.Get(v.Snapshot, id)
	shown.SyncUsers, shown.SyncGroups, shown.SyncChanges = status.GetUsers(), status.GetGroups(), status.GetChanges()
	shown.LastSuccessTime, shown.LastError, shown.LastErrorTime = status.GetSuccessTime(), status.GetError(), status.GetErrorTime()
	switch {
	case !shown.GetEnabled():
	case status.GetRequested() && !underWay(status):
		shown.SyncState, shown.SyncUsers, shown.SyncGroups, shown.SyncChanges = identityv1.SyncState_SYNC_STATE_QUEUED, 0, 0, 0
	default:
		shown.SyncState = status.GetState()
	}
	return shown
}
