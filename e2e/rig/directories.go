//go:build e2e

package rig

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/harness/ports"
)

// A Directory is a running LDAP server. The script that starts it lists its accounts.
type Directory struct {
	// LDAP and LDAPS are addresses, as HOST:PORT.
	LDAP, LDAPS string
	CAFile      string
}

// StartOpenLDAP runs OpenLDAP until the test ends. variables are NAME=VALUE, for its script.
func StartOpenLDAP(t testing.TB, variables ...string) Directory {
	t.Helper()
	var numbers []string
	for _, addr := range ports.Reserve(t, 2) {
		_, port, _ := net.SplitHostPort(addr)
		numbers = append(numbers, port)
	}
	return startDirectory(NewShell(t).With(variables...), Repository("e2e/peers/openldap.sh")+" "+t.TempDir()+" "+strings.Join(numbers, " "))
}

// StartSamba runs an Active Directory controller until the test ends. It takes half a minute, so share it.
func StartSamba(t testing.TB) Directory {
	t.Helper()
	dir, err := os.MkdirTemp("", "samba") // The test's own directory is too long for Samba's sockets.
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	// Its ports are fixed, so it gets a loopback address of its own.
	address := fmt.Sprintf("ADDRESS=127.77.%d.%d", rand.N(256), 1+rand.N(254))
	return startDirectory(NewShell(t).With(address), Repository("e2e/peers/samba-ad.sh")+" "+dir)
}

func startDirectory(shell Shell, line string) Directory {
	shell.t.Helper()
	p := shell.Start(line)
	ready := p.Ready()
	shell.t.Cleanup(func() { p.Stop() })
	return Directory{strings.TrimPrefix(ready["ldap"], "ldap://"), strings.TrimPrefix(ready["ldaps"], "ldaps://"), ready["ca"]}
}
