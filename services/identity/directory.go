package identity

import (
	"context"
	"errors"
	"net"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

const (
	// directoryTimeout bounds one look-up or bind, and testTimeout a whole connection test.
	directoryTimeout = 5 * time.Second
	testTimeout      = 20 * time.Second

	// bindPasswordLabel is followed by the source's ID.
	bindPasswordLabel = "identity-source/"
)

var (
	errNoEntry   = errors.New("no entry, or more than one, has the name")
	errWrongBind = errors.New("the directory refused the name or password")
)

// A directory is what federation needs of an LDAP server. Look-ups fail with
// errNoEntry and binds with errWrongBind; any other error is an outage.
type directory interface {
	// Test returns the stage at which the settings fail, and why. It tries the bind format with the user, if there is one.
	Test(ctx context.Context, username, password string) (stage string, err error)
	// Read returns everything or an error, never a part. It calls progress on the caller's goroutine.
	Read(ctx context.Context, progress func(users, groups int)) (*listing, error)
	// FindUser takes a user name, a whole UPN or DOMAIN\name.
	FindUser(ctx context.Context, name string) (*userEntry, error)
	FindUserByID(ctx context.Context, id string) (*userEntry, error)
	FindGroup(ctx context.Context, name string) (*groupEntry, error)
	Bind(ctx context.Context, dn, password string) error
	BindByFormat(ctx context.Context, name, password string) error
}

// A listing is a whole directory.
type listing struct {
	Users  []userEntry
	Groups []groupEntry
}

type userEntry struct {
	ID, Name, FullName, DN, UPN string
	Disabled                    bool
	// GroupIDs has the nested groups too.
	GroupIDs []string
}

type groupEntry struct{ ID, Name string }

// open returns a source's directory without connecting to it. A tenant's obeys the outbound rule.
func (s *Service) open(source *identityv1.IdentitySourceRecord) (directory, error) {
	password, err := s.key.Open(bindPasswordLabel+source.GetId(), source.GetSealedPassword())
	if err != nil {
		return nil, err
	}
	settings := proto.CloneOf(source.GetSettings())
	settings.Password, settings.Tls, settings.Port = string(password), tlsOf(settings), portOf(settings)
	dialer := &net.Dialer{}
	if source.GetId() != policy.Cluster {
		dialer = s.outbound.Dialer()
	}
	return newDirectory(settings, dialer)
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
	if stage, err := dir.Test(ctx, r.GetTestUsername(), r.GetTestPassword()); err != nil {
		return reason.DirectoryTestFailed.Errorf("the test failed at the stage %q, and nothing was saved: %s", stage, validText(err.Error())).
			With(reason.KeyStage, stage)
	}
	return nil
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
		{format != "" && !strings.Contains(format, "[USERNAME]"), "bind-username-format", "put [USERNAME] in it"},
		{format != "" && r.GetTestUsername() == "", "test-username", "give a directory user with whom to try the bind format"},
		{format != "" && r.GetTestPassword() == "", "test-password", "give the test user's password"},
	} {
		if rule.broken {
			return reason.Invalid(rule.field, "%s", rule.advice)
		}
	}
	return nil
}
