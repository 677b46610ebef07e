//go:build e2e

package rig

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/countersign-io/countersign/internal/harness/ports"
)

// SAMLOptions say how the identity provider behaves.
type SAMLOptions struct {
	// NameID is "upn" (the default) for NAME@example.test, or "guid" for a base64 objectGUID.
	NameID string
	// UnsignedResponse leaves only the assertion signed, as AD FS and Azure do.
	UnsignedResponse bool
	// SPMetadataFile must exist. It is read at each request, so it can be filled in later.
	SPMetadataFile string
}

// A SAMLIdP is a running SimpleSAMLphp with the users alice, bob and carol. Stop ends it.
type SAMLIdP struct {
	*Process
	// MetadataURL is plain HTTP, and is also the entity ID. MetadataFile has a copy.
	MetadataURL, MetadataFile string

	base string
}

// SAMLPassword returns a user's password at the identity provider.
func SAMLPassword(username string) string { return username + "-Passw0rd" }

// StartSAMLIdP runs peers/saml-idp.sh on loopback until the test ends.
func StartSAMLIdP(t testing.TB, options SAMLOptions) *SAMLIdP {
	t.Helper()
	if _, err := os.Stat("/usr/share/simplesamlphp/www"); err != nil {
		t.Fatalf("%v; run e2e/install-peers.sh", err)
	}
	addr := ports.Reserve(t, 1)[0]
	_, port, _ := net.SplitHostPort(addr)
	shell := NewShell(t).With("NAMEID="+options.NameID, "SP_METADATA_FILE="+options.SPMetadataFile, "SCRIPT="+Repository("e2e/peers/saml-idp.sh"))
	if options.UnsignedResponse {
		shell = shell.With("SIGN_RESPONSE=0")
	}
	process := shell.Start(fmt.Sprintf(`"$SCRIPT" idp %s "$SP_METADATA_FILE"`, port))
	return &SAMLIdP{
		Process:      process,
		MetadataURL:  process.Ready()["metadata"],
		MetadataFile: filepath.Join(shell.Dir, "idp", "idp-metadata.xml"),
		base:         "http://" + addr,
	}
}

// SignOnURL returns where a browser begins a sign-on to a service provider from the provider's side.
func (p *SAMLIdP) SignOnURL(entityID string) string {
	return p.base + "/saml2/idp/SSOService.php?spentityid=" + url.QueryEscape(entityID)
}

// LogoutURL returns where a browser begins a logout from the provider's side. It ends at LoggedOutURL.
func (p *SAMLIdP) LogoutURL() string {
	return p.base + "/saml2/idp/SingleLogoutService.php?ReturnTo=" + url.QueryEscape(p.LoggedOutURL())
}

// LoggedOutURL is the provider's page for a logout that is complete.
func (p *SAMLIdP) LoggedOutURL() string { return p.base + "/logout.php" }
