//go:build e2e

package federation

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/internal/harness/ports"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

// fillerUsers is more than one page, and more than OpenLDAP sends without paging.
const fillerUsers = 600

func startOpenLDAP(t testing.TB, variables ...string) peer {
	d := rig.StartOpenLDAP(t, variables...)
	return peer{addr: d.LDAPS, plainAddr: d.LDAP, caFile: d.CAFile}
}

func startLargeOpenLDAP(t testing.TB) peer {
	file := filepath.Join(t.TempDir(), "large.ldif")
	must(t, os.WriteFile(file, []byte(largeDirectory()), 0o600))
	return startOpenLDAP(t, "BULK_LDIF="+file)
}

func startSamba(t testing.TB) peer {
	d := rig.StartSamba(t)
	return peer{activeDirectory: true, addr: d.LDAPS, plainAddr: d.LDAP, caFile: d.CAFile}
}

// client returns the protocol client for the peer, by STARTTLS unless change says otherwise.
func (p peer) client(t *testing.T, change func(*ldap.Config)) *ldap.Directory {
	t.Helper()
	settings := p.settings(t)
	c := ldap.Config{
		Type: ldap.OpenLDAP, Hostname: settings.GetHostname(), Port: portOf(t, p.plainAddr), CA: settings.GetCa(),
		Username: settings.GetUsername(), Password: settings.GetPassword(), UserBaseDN: base, GroupBaseDN: base,
	}
	if p.activeDirectory {
		c.Type = ldap.ActiveDirectory
	}
	change(&c)
	d, err := ldap.New(c)
	must(t, err)
	return d
}

func portOf(t *testing.T, addr string) int {
	_, port, _ := net.SplitHostPort(addr)
	number, err := strconv.Atoi(port)
	must(t, err)
	return number
}

func eachTLSModeWorksAndEachFailureNamesItsStage(t *testing.T, p peer) {
	otherCA, err := pki.NewAuthority()
	must(t, err)
	for name, c := range map[string]struct {
		change func(*ldap.Config)
		want   string
	}{
		"STARTTLS":       {func(*ldap.Config) {}, ""},
		"LDAPS":          {func(c *ldap.Config) { c.TLS, c.Port = ldap.LDAPS, portOf(t, p.addr) }, ""},
		"no TLS":         {func(c *ldap.Config) { c.TLS = ldap.NoTLS }, p.pick("", "TLS")},
		"malformed name": {func(c *ldap.Config) { c.Hostname = "no..name" }, "name"}, // It fails without a DNS query.
		"closed port":    {func(c *ldap.Config) { c.Port = portOf(t, ports.Reserve(t, 1)[0]) }, "connection"},
		"another CA":     {func(c *ldap.Config) { c.CA = string(otherCA.Certificate) }, "TLS"},
		"system CAs":     {func(c *ldap.Config) { c.CA = "" }, "TLS"},
		"wrong password": {func(c *ldap.Config) { c.Password = "wrong" }, "bind"},
		"absent base":    {func(c *ldap.Config) { c.GroupBaseDN = "ou=absent," + base }, "base DN"},
		"wrong type":     {func(c *ldap.Config) { c.Type = ldap.Other }, "base DN"},
		"bind format":    {func(c *ldap.Config) { c.BindFormat = p.pick("uid=[USERNAME],ou=people,"+base, `EXAMPLE\[USERNAME]`) }, ""},
		"wrong format":   {func(c *ldap.Config) { c.BindFormat = "uid=[USERNAME]," + base }, "test user"},
	} {
		var got string
		err := p.client(t, c.change).Test(t.Context(), "alice", "alice-Passw0rd")
		if failure, ok := errors.AsType[*ldap.Error](err); ok {
			got = string(failure.Stage)
		}
		if got != c.want || (err == nil) != (c.want == "") {
			t.Errorf("%s: the stage is %q (%v), want %q", name, got, err, c.want)
		}
	}
}

// The base is the domain's root, for which Samba also sends referrals.
func readsPagesAndFollowsNestingCyclesAndOddNames(t *testing.T, p peer) {
	admin, d := p.administer(t), p.client(t, func(*ldap.Config) {})
	person := admin.addPerson("looped")
	inner := admin.addGroup("inner", person)
	outer := admin.addGroup("outer", inner)
	admin.join(outer, inner)

	listing, err := d.Read(t.Context(), func(int, int) {})
	must(t, err)
	if !p.activeDirectory && len(listing.Users) < fillerUsers {
		t.Errorf("read %d users of more than %d", len(listing.Users), fillerUsers)
	}
	// In OpenLDAP dave's DN has an escaped comma. In Samba his only listed group is his primary one.
	for name, groups := range map[string][]string{person: {inner, outer}, "bob": {"operators", "staff"}, "dave": {p.pick("staff", "contractors")}} {
		found, err := d.FindUser(t.Context(), name)
		must(t, err)
		for _, groupName := range groups {
			group, err := d.FindGroup(t.Context(), groupName)
			if must(t, err); !slices.Contains(found.GroupIDs, group.ID) {
				t.Errorf("%s is not in %s", name, groupName)
			}
		}
		byID, err := d.FindUserByID(t.Context(), found.ID)
		must(t, err)
		listed := listing.Users[slices.IndexFunc(listing.Users, func(u ldap.User) bool { return u.ID == found.ID })]
		if !slices.Equal(listed.GroupIDs, found.GroupIDs) || byID.Name != name {
			t.Errorf("%s is read as %+v, found as %+v, and found by ID as %+v", name, listed, found, byID)
		}
		if name == "dave" {
			must(t, d.Bind(t.Context(), found.DN, "dave-Passw0rd"))
		}
	}
	if _, err := d.FindUser(t.Context(), "ali*"); !errors.Is(err, ldap.ErrNoEntry) {
		t.Errorf("a name with a star gave %v", err)
	}
	if p.activeDirectory {
		carol, err := d.FindUser(t.Context(), "carol")
		if must(t, err); !carol.Disabled || carol.ID != "00112233-4455-6677-8899-aabbccddee03" {
			t.Errorf("carol is %+v", carol)
		}
	}
}
