package ldap

import (
	"fmt"
	"net"

	ber "github.com/go-asn1-ber/asn1-ber"
)

// maxNesting is more than twice the depth of any answer in RFC 4511.
const maxNesting = 16

// The decoder copies a message once for each level, so at its own limit of 1,000 a megabyte takes a gigabyte.
//
//nolint:gochecknoinits // The library has the limit only as a variable, and a later write would race with its readers.
func init() { ber.MaxNestingDepth = maxNesting }

// Limits bound what a server can make its client hold. Zero is no limit.
type Limits struct {
	// Bytes is the most that one call receives.
	Bytes int
	// Memberships is the most that a Listing has, over all users. Nesting lets few bytes state very many.
	Memberships int
}

func (l Limits) checkMemberships(count int) error {
	if l.Memberships > 0 && count > l.Memberships {
		return failed(StageSearch, fmt.Errorf("there may be %d memberships, so narrow the base DNs", l.Memberships))
	}
	return nil
}

// A meteredConn fails once it has received more than its limit.
type meteredConn struct {
	net.Conn
	limit, received int
}

func (c *meteredConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.received += n; c.limit > 0 && c.received > c.limit {
		return 0, fmt.Errorf("the server may send %d bytes, so narrow the base DNs", c.limit)
	}
	return n, err
}
