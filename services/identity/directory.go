package identity

import (
	"context"
	"errors"
	"strings"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

const (
	// directoryTimeout bounds one look-up or bind, and testTimeout a whole connection test.
	directoryTimeout = 5 * time.Second
	testTimeout      = 20 * time.Second

	// A tenant chooses its server, whose answers take memory that all tenants share.
	maxTenantBytes       = 64 << 20
	maxTenantMemberships = 1_000_000

	// bindPasswordLabel is followed by the source's ID.
	bindPasswordLabel = "identity-source/"
)

var (
	sourceTypes = map[identityv1.SourceType]ldap.Type{
		identityv1.SourceType_SOURCE_TYPE_ACTIVE_DIRECTORY: ldap.ActiveDirectory,
		identityv1.SourceType_SOURCE_TYPE_AZURE:            ldap.Azure,
		identityv1.SourceType_SOURCE_TYPE_OPENLDAP:         ldap.OpenLDAP,
		identityv1.SourceType_SOURCE_TYPE_OTHER:            ldap.Other,
	}
	tlsModes = map[identityv1.SourceTls]ldap.TLSMode{
		identityv1.SourceTls_SOURCE_TLS_STARTTLS: ldap.StartTLS,
		identityv1.SourceTls_SOURCE_TLS_LDAPS:    ldap.LDAPS,
		identityv1.SourceTls_SOURCE_TLS_NONE:     ldap.NoTLS,
	}
)

// open returns a source's directory without connecting to it. A tenant's obeys the outbound rule and the limits.
func (s *Service) open(source *identityv1.IdentitySourceRecord) (*ldap.Directory, error) {
	password, err := s.key.Open(bindPasswordLabel+source.GetId(), source.GetSealedPassword())
	if err != nil {
		return nil, err
	}
	reach, limits := outbound.AllowPrivate(), ldap.Limits{}
	if source.GetId() != policy.Cluster {
		reach, limits = s.outbound, ldap.Limits{Bytes: maxTenantBytes, Memberships: maxTenantMemberships}
	}
	settings := source.GetSettings()
	dir, err := ldap.New(ldap.Config{
		Type: sourceTypes[settings.GetType()], Hostname: settings.GetHostname(), Port: int(portOf(settings)),
		TLS: tlsModes[tlsOf(settings)], CA: settings.GetCa(), Dialer: reach.Dialer(), Limits: limits,
		Username: settings.GetUsername(), Password: string(password), BindFormat: settings.GetBindUsernameFormat(),
		UserBaseDN: settings.GetUserBaseDn(), GroupBaseDN: settings.GetGroupBaseDn(),
		Attributes: ldap.Attributes{
			UserName: settings.GetUserNameAttribute(), UserID: settings.GetUserIdAttribute(),
			GroupName: settings.GetGroupNameAttribute(), GroupID: settings.GetGroupIdAttribute(),
		},
	})
	if err != nil {
		return nil, reason.InvalidArgument.Errorf("%v", err)
	}
	return dir, nil
}

// testSource checks that settings are complete and, unless the call is a rehearsal, that they work.
func (s *Service) testSource(ctx context.Context, source *identityv1.IdentitySourceRecord, r sourceChange) error {
	if err := checkSource(source, r); err != nil {
		return err
	}
	dir, err := s.open(source)
	if err != nil || guard.From(ctx).Rehearsal() {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, testTimeout)
	defer cancel()
	err = s.asGuess(ctx, func() error { return dir.Test(ctx, r.GetTestUsername(), r.GetTestPassword()) })
	if failure, ok := errors.AsType[*ldap.Error](err); ok {
		stage := string(failure.Stage)
		return reason.DirectoryTestFailed.Errorf("the test failed at the stage %q, and nothing was saved: %s", stage, validText(err.Error())).
			With(reason.KeyStage, stage)
	}
	return err
}

// asGuess throttles a connection test as it does a sign-in, since a test tells
// whether a password is right, for any account of the directory.
func (s *Service) asGuess(ctx context.Context, test func() error) error {
	from := origin{networkOf(guard.Address(ctx)), "source-test/" + guard.From(ctx).TenantID()}
	return s.turns.take(ctx, from.name, func() error {
		if err := s.throttle.admit(from, s.now()); err != nil {
			return err
		}
		err := test()
		if failure, ok := errors.AsType[*ldap.Error](err); ok && (failure.Stage == ldap.StageBind || failure.Stage == ldap.StageTestUser) {
			s.throttle.charge(from, s.now())
		}
		return err
	})
}

func checkSource(source *identityv1.IdentitySourceRecord, r sourceChange) error {
	settings := source.GetSettings()
	format := settings.GetBindUsernameFormat()
	for _, rule := range []struct {
		broken        bool
		field, advice string
	}{
		{settings.GetType() == identityv1.SourceType_SOURCE_TYPE_UNSPECIFIED, "type", "give active-directory, azure, openldap or other"},
		{settings.GetHostname() == "", "hostname", "give the server's name"},
		{settings.GetUsername() == "", "username", "give the service account"},
		{len(source.GetSealedPassword()) == 0, "password", "give the service account's password"},
		{settings.GetUserBaseDn() == "", "user-base-dn", "give the DN under which the users are"},
		{settings.GetGroupBaseDn() == "", "group-base-dn", "give the DN under which the groups are"},
		{settings.GetType() == identityv1.SourceType_SOURCE_TYPE_AZURE && tlsOf(settings) != identityv1.SourceTls_SOURCE_TLS_LDAPS, "tls", "Azure needs ldaps"},
		{format != "" && !strings.Contains(format, ldap.Placeholder), "bind-username-format", "put [USERNAME] in it"},
		{format != "" && r.GetTestUsername() == "", "test-username", "give a directory user with whom to try the bind format"},
		{format != "" && r.GetTestPassword() == "", "test-password", "give the test user's password"},
	} {
		if rule.broken {
			return reason.Invalid(rule.field, "%s", rule.advice)
		}
	}
	return nil
}
