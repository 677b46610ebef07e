//go:build e2e

package rig

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"go.etcd.io/etcd/server/v3/embed"

	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/harness/ports"
)

// Passphrase is the provisioning passphrase of every suite.
const Passphrase = "an example passphrase"

// Password returns the password that a test's user has, root included.
func Password(username string) string { return username + "-example-password" }

// A Suite is a running Countersign.
type Suite struct {
	// Shell has COUNTERSIGN_ADDR, COUNTERSIGN_CA and COUNTERSIGN_URL set, and nobody signed in.
	Shell
	// Addr is the gateway's gRPC address, URL is its HTTPS one, and CA is the file to trust.
	Addr, URL, CA string
	// Processes are the servers by their countersignd command, such as "all" or "approval".
	Processes map[string]*Process

	lines map[string]string
}

// StartAll starts "countersignd all" on an empty data directory.
func StartAll(t testing.TB) *Suite {
	t.Helper()
	return StartAllAt(t, "127.0.0.1")
}

// StartAllAt is StartAll with a name for 127.0.0.1 in the public URL.
func StartAllAt(t testing.TB, host string) *Suite {
	t.Helper()
	addrs := ports.Reserve(t, 2)
	public := "https://" + strings.Replace(addrs[1], "127.0.0.1", host, 1)
	s := start(NewShell(t), "all", map[string]string{
		"all": fmt.Sprintf("countersignd all --data-dir data --grpc-addr %s --http-addr %s --public-url %s", addrs[0], addrs[1], public),
	})
	s.URL = public
	return s
}

// StartSeparate runs "countersignd init", then the five services as processes
// of their own against an etcd that they reach over TCP.
func StartSeparate(t testing.TB) *Suite {
	t.Helper()
	return StartSeparateFrom(t, "countersignd init --data-dir keys")
}

// StartSeparateFrom is StartSeparate with another command to write the directory "keys".
func StartSeparateFrom(t testing.TB, setUp string) *Suite {
	t.Helper()
	shell := NewShell(t).With("COUNTERSIGN_ETCD_ENDPOINTS=" + StartEtcd(t))
	shell.Run(setUp)
	services := []string{"gateway", "gatekeeper", "identity", "approval", "trust"}
	addrs := ports.Reserve(t, len(services)+1)
	lines := map[string]string{}
	for i, service := range services {
		shell = shell.With(fmt.Sprintf("COUNTERSIGN_%s_ADDR=%s", strings.ToUpper(service), addrs[i]))
		lines[service] = fmt.Sprintf("countersignd %s --data-dir keys/%[1]s --grpc-addr %s", service, addrs[i])
	}
	lines["gateway"] += " --http-addr " + addrs[len(services)]
	return start(shell, "gateway", lines)
}

func start(shell Shell, front string, lines map[string]string) *Suite {
	shell.t.Helper()
	shell = shell.With("COUNTERSIGN_ROOT_PASSWORD="+Password("root"), "COUNTERSIGN_PASSPHRASE="+Passphrase)
	s := &Suite{Processes: map[string]*Process{}, lines: lines}
	for name, line := range lines {
		s.Processes[name] = shell.Start(line)
	}
	for _, process := range s.Processes {
		process.Ready()
	}
	ready := s.Processes[front].Ready()
	s.Addr, s.URL, s.CA = ready["grpc"], ready["http"], ready["ca"]
	if !strings.HasPrefix(s.CA, "/") {
		s.CA = shell.Dir + "/" + s.CA
	}
	s.Shell = shell.With("COUNTERSIGN_ADDR="+s.Addr, "COUNTERSIGN_URL="+s.URL, "COUNTERSIGN_CA="+s.CA)
	return s
}

// Restart kills a process if it still runs, and starts it on the same data and addresses.
func (s *Suite) Restart(name string) {
	s.t.Helper()
	s.Processes[name].Kill()
	s.Processes[name] = s.Start(s.lines[name])
	s.Processes[name].Ready()
}

// A User is someone who has signed in. Their shell has COUNTERSIGN_TOKEN set.
type User struct {
	Shell
	Token string
}

// SignIn opens a new session with the user's [Password].
func (s *Suite) SignIn(username string) User {
	s.t.Helper()
	token := s.WithInput(Password(username)).Run("countersign login -json -username " + username).Field("token")
	return User{s.With("COUNTERSIGN_TOKEN=" + token), token}
}

// StartEtcd serves a one-member etcd on loopback from the test's process, and returns its URL.
func StartEtcd(t testing.TB) string {
	t.Helper()
	endpoint := []url.URL{{Scheme: "http", Host: ports.Reserve(t, 1)[0]}}
	server, err := etcd.Embed(t.TempDir(), etcd.WithoutFsync(), func(config *embed.Config) {
		config.ListenClientUrls, config.AdvertiseClientUrls = endpoint, endpoint
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := server.Close(); err != nil {
			t.Error(err)
		}
	})
	return endpoint[0].String()
}
