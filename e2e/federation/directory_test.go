//go:build e2e

package federation

import (
	"crypto/rand"
	"encoding/binary"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/go-ldap/ldap/v3"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/outbound"
)

const (
	base = "dc=example,dc=test"
	// password is that of everyone whom a test adds to a directory.
	password = "directory-Passw0rd"
)

// A peer is a running directory server, reached by LDAPS.
type peer struct {
	activeDirectory bool
	addr, caFile    string
	// plainAddr is its port without TLS.
	plainAddr string
}

// pick returns what suits the server.
func (p peer) pick(openLDAP, activeDirectory string) string {
	if p.activeDirectory {
		return activeDirectory
	}
	return openLDAP
}

func (p peer) settings(t testing.TB) *identityv1.IdentitySource {
	t.Helper()
	ca, err := os.ReadFile(p.caFile)
	must(t, err)
	host, port, err := net.SplitHostPort(p.addr)
	must(t, err)
	number, err := strconv.ParseInt(port, 10, 32)
	must(t, err)
	settings := &identityv1.IdentitySource{
		Enabled: true, Type: identityv1.SourceType_SOURCE_TYPE_OPENLDAP, Hostname: host, Port: int32(number),
		Tls: identityv1.SourceTls_SOURCE_TLS_LDAPS, Ca: string(ca), UserBaseDn: base, GroupBaseDn: base,
		Username: p.pick("cn=reader,ou=services,"+base, "reader@example.test"), Password: "reader-Passw0rd",
	}
	if p.activeDirectory {
		settings.Type = identityv1.SourceType_SOURCE_TYPE_ACTIVE_DIRECTORY
	}
	return settings
}

// A directory is an administrator's connection to a peer. It knows entries by their account names.
type directory struct {
	peer
	t    *testing.T
	conn *ldap.Conn
	dns  map[string]string
}

func (p peer) administer(t *testing.T) *directory {
	t.Helper()
	config, err := outbound.TLSConfig(p.settings(t).GetCa())
	must(t, err)
	conn, err := ldap.DialURL("ldaps://"+p.addr, ldap.DialWithTLSConfig(config))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.Bind(p.pick("cn=admin,"+base, "Administrator@example.test"), p.pick("admin-Passw0rd", "Administrator-Passw0rd")))
	return &directory{p, t, conn, map[string]string{}}
}

func unique(stem string) string { return stem + "-" + strings.ToLower(rand.Text()[:6]) }

func (d *directory) add(name, dn string, attributes map[string][]string) string {
	d.t.Helper()
	request := ldap.NewAddRequest(dn, nil)
	for attribute, values := range attributes {
		request.Attribute(attribute, values)
	}
	must(d.t, d.conn.Add(request))
	d.dns[name] = dn
	return name
}

func (d *directory) addPerson(stem string) string {
	d.t.Helper()
	name := unique(stem)
	if !d.activeDirectory {
		return d.add(name, "uid="+name+",ou=people,"+base, map[string][]string{
			"objectClass": {"inetOrgPerson"}, "uid": {name}, "cn": {name}, "sn": {stem}, "userPassword": {password},
		})
	}
	encoded, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(strconv.Quote(password))))
	must(d.t, err)
	return d.add(name, "cn="+name+",cn=Users,"+base, map[string][]string{
		"objectClass": {"user"}, "sAMAccountName": {name}, "userPrincipalName": {name + ".upn@example.test"},
		"userAccountControl": {"512"}, "unicodePwd": {string(encoded)},
	})
}

func (d *directory) addGroup(stem string, members ...string) string {
	d.t.Helper()
	name := unique(stem)
	attributes := map[string][]string{"objectClass": {d.pick("groupOfNames", "group")}, d.pick("cn", "sAMAccountName"): {name}}
	for _, member := range members {
		attributes["member"] = append(attributes["member"], d.dns[member])
	}
	return d.add(name, "cn="+name+d.pick(",ou=groups,", ",cn=Users,")+base, attributes)
}

// isolate moves an entry into a new unit of its own, and returns the unit's DN.
func (d *directory) isolate(name string) string {
	d.t.Helper()
	unit := unique("unit")
	d.add(unit, "ou="+unit+","+base, map[string][]string{"objectClass": {"organizationalUnit"}, "ou": {unit}})
	d.moveTo(name, d.dns[unit])
	return d.dns[unit]
}

func (d *directory) moveTo(name, parent string) {
	d.t.Helper()
	rdn, _, _ := strings.Cut(d.dns[name], ",")
	must(d.t, d.conn.ModifyDN(ldap.NewModifyDNRequest(d.dns[name], rdn, true, parent)))
	d.dns[name] = rdn + "," + parent
}

func (d *directory) join(member, group string) {
	d.t.Helper()
	request := ldap.NewModifyRequest(d.dns[group], nil)
	request.Add("member", []string{d.dns[member]})
	must(d.t, d.conn.Modify(request))
}

func (d *directory) leave(member, group string) {
	d.t.Helper()
	request := ldap.NewModifyRequest(d.dns[group], nil)
	request.Delete("member", []string{d.dns[member]})
	must(d.t, d.conn.Modify(request))
}

func (d *directory) set(name, attribute, value string) {
	d.t.Helper()
	request := ldap.NewModifyRequest(d.dns[name], nil)
	request.Replace(attribute, []string{value})
	must(d.t, d.conn.Modify(request))
}

// move gives a person a new name and puts them directly under the base.
func (d *directory) move(old string) string {
	d.t.Helper()
	name := unique("moved")
	rdn := d.pick("uid=", "cn=") + name
	must(d.t, d.conn.ModifyDN(ldap.NewModifyDNRequest(d.dns[old], rdn, true, base)))
	d.dns[name] = rdn + "," + base
	if d.activeDirectory {
		d.set(name, "sAMAccountName", name)
	}
	return name
}

func (d *directory) remove(name string) {
	d.t.Helper()
	must(d.t, d.conn.Del(ldap.NewDelRequest(d.dns[name], nil)))
}
