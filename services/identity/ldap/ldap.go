// Package ldap reads users and groups from a directory, and puts passwords to it.
//
// Each call has a connection of its own, so a server that drops idle ones does
// no harm. A read returns everything or an error, never a part: whatever is
// missing from a sync loses its rights. Entries are known by their permanent
// IDs; DNs serve only to follow memberships, and are compared parsed.
package ldap

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/countersign-io/countersign/internal/pemfile"
	"github.com/countersign-io/countersign/internal/text"
)

// Placeholder stands for the user's name in a bind format.
const Placeholder = "[USERNAME]"

// A Type is a kind of directory server.
type Type int

// The kinds of server.
const (
	ActiveDirectory Type = iota + 1
	Azure
	OpenLDAP
	Other
)

// A TLSMode says how the connection is protected.
type TLSMode int

// The TLS modes.
const (
	StartTLS TLSMode = iota
	LDAPS
	NoTLS
)

// Attributes names what identifies entries in a directory of the type Other.
type Attributes struct{ UserName, UserID, GroupName, GroupID string }

// Config says where a directory is and how to read it.
type Config struct {
	Type     Type
	Hostname string
	Port     int
	TLS      TLSMode
	// CA holds the only PEM certificates to trust. If it is empty, the system's are.
	CA     string
	Dialer *net.Dialer
	Limits Limits

	// Username and Password are the service account's.
	Username, Password      string
	UserBaseDN, GroupBaseDN string
	BindFormat              string
	Attributes              Attributes
}

// A User is a person in the directory.
type User struct {
	ID, Name, FullName, DN, UPN string
	Disabled                    bool
	// GroupIDs holds, in order, the groups under the group base DN that the user is in, however deeply.
	GroupIDs []string
}

// A Group is a group in the directory.
type Group struct{ ID, Name string }

// A Listing is a whole directory.
type Listing struct {
	Users  []User
	Groups []Group
}

var (
	// ErrNoEntry means that a look-up did not find exactly one entry.
	ErrNoEntry = errors.New("no entry, or more than one, has the name")
	// ErrWrongBind means that the directory answered, and did not accept the credentials.
	ErrWrongBind = errors.New("the directory refused the name or password")
)

// A Directory reaches one server. It holds no connection.
type Directory struct {
	config    Config
	schema    schema
	tls       *tls.Config
	groupBase *goldap.DN
}

var attributePattern = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9-]*)?$`)

// New checks c, and does not connect.
func New(c Config) (*Directory, error) {
	d := &Directory{config: c, schema: schemaOf(c), tls: &tls.Config{ServerName: c.Hostname, MinVersion: tls.VersionTLS12}}
	d.config.Dialer = cmp.Or(c.Dialer, &net.Dialer{})
	for _, name := range []string{c.Attributes.UserName, c.Attributes.UserID, c.Attributes.GroupName, c.Attributes.GroupID} {
		if !attributePattern.MatchString(name) {
			return nil, fmt.Errorf("%s is no attribute name: use letters, digits and dashes", text.Excerpt(name))
		}
	}
	if _, err := goldap.ParseDN(c.UserBaseDN); err != nil {
		return nil, fmt.Errorf("the user base DN is not a DN, such as ou=people,dc=example,dc=com: %w", err)
	}
	var err error
	if d.groupBase, err = goldap.ParseDN(c.GroupBaseDN); err != nil {
		return nil, fmt.Errorf("the group base DN is not a DN, such as ou=groups,dc=example,dc=com: %w", err)
	}
	if strings.TrimSpace(c.CA) == "" {
		return d, nil
	}
	d.tls.RootCAs = x509.NewCertPool()
	if err := pemfile.AddRoots(d.tls.RootCAs, []byte(c.CA)); err != nil {
		return nil, fmt.Errorf("the CA file: %w", err)
	}
	return d, nil
}
