package identity

import (
	"context"
	"errors"
	"strings"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

// A directoryName says which federated user is meant. Exactly one field is set.
type directoryName struct {
	// id is the permanent ID in the directory.
	id string
	// name is a user name, a whole UPN, or DOMAIN\name.
	name string
}

// A refreshed is a federated user as a sign-in finds them.
type refreshed struct {
	// user is nil if the name is nobody's in the tenant. The user may be disabled.
	user *identityv1.UserRecord
	// outage is set if the directory did not answer. user is then the last synced record.
	outage error
}

// refreshUser brings a tenant's record of a user up to date from the directory,
// or, if that is down, returns the last synced record. It proves nothing about the caller.
func (s *Service) refreshUser(ctx context.Context, v policy.View, tenantID string, who directoryName) (refreshed, error) {
	source := v.Source(tenantID)
	if source == nil {
		return refreshed{}, errSourceDisabled
	}
	entry, err := s.findEntry(ctx, source, who)
	switch {
	case errors.Is(err, ldap.ErrNoEntry):
		return refreshed{}, nil
	case err != nil:
		return refreshed{lastSynced(v, tenantID, who), s.unavailable(source, err)}, nil
	}
	c, differs := compare(v, tenantID, entry)
	u := c.was
	if differs {
		err = s.store.Update(ctx, func(tx *store.Tx) error {
			if !stands(policy.Of(tx), source) {
				return errSourceChanged
			}
			applied, err := s.applyEntry(tx, source.GetId(), c)
			u = policy.After(tx).UserByDirectoryID(tenantID, entry.ID)
			if applied {
				tx.Audit(&decisionv1.Event{
					Kind: decisionv1.Event_KIND_SYSTEM, TenantId: tenantID, Operation: "login",
					Message: "refreshed " + validText(entry.DN) + " from the directory",
				})
			}
			return err
		})
	}
	return refreshed{user: u}, err
}

func (s *Service) findEntry(ctx context.Context, source *identityv1.IdentitySourceRecord, who directoryName) (*ldap.User, error) {
	dir, err := s.open(source)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, directoryTimeout)
	defer cancel()
	if who.id != "" {
		return dir.FindUserByID(ctx, who.id)
	}
	return dir.FindUser(ctx, who.name)
}

// lastSynced returns the stored user that who names, or nil if none or several answer to it.
func lastSynced(v policy.View, tenantID string, who directoryName) *identityv1.UserRecord {
	if who.id != "" {
		return v.UserByDirectoryID(tenantID, who.id)
	}
	byName, byUPN := v.UserByDirectoryName(tenantID, who.name), v.UserByUPN(tenantID, who.name)
	switch _, account, hasDomain := strings.Cut(who.name, `\`); {
	case byName != nil && byUPN != nil && byName != byUPN:
		return nil
	case byName != nil:
		return byName
	case hasDomain && hasDomains(v.Source(tenantID).GetSettings()):
		return v.UserByDirectoryName(tenantID, account)
	default:
		return byUPN
	}
}

func hasDomains(settings *identityv1.IdentitySource) bool {
	return settings.GetType() == identityv1.SourceType_SOURCE_TYPE_ACTIVE_DIRECTORY || settings.GetType() == identityv1.SourceType_SOURCE_TYPE_AZURE
}

// unavailable logs why the directory did not answer, and returns an error that anyone may see.
func (s *Service) unavailable(source *identityv1.IdentitySourceRecord, cause error) error {
	s.log.Warn("the directory did not answer", "account_id", source.GetId(), "error", text.Escape(cause.Error()))
	return errDirectoryDown
}

var errDirectoryDown = reason.DirectoryUnavailable.Errorf(
	"the directory is unreachable; try again later, or have a local administrator run `security identity-source test`")
