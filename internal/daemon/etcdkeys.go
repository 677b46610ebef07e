package daemon

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/pki"
)

// The names of etcd's keys. etcd admits every certificate of the CA that it
// trusts, so it has a CA of its own: the gateway's certificate must not open the store.
const (
	etcdCAFile    = "etcd-ca.pem"
	etcdCAKeyFile = "etcd-ca-key.pem"
	etcdCertFile  = "etcd-cert.pem"
	etcdKeyFile   = "etcd-key.pem"
	// membersDir holds a directory for each member of etcd, under its host's name.
	membersDir = "etcd-members"
)

func checkMembers(members []string) error {
	for _, member := range members {
		if err := pki.CheckHost(member); err != nil {
			return fmt.Errorf("--etcd-members: %w", err)
		}
		if strings.Contains(member, "*") {
			return fmt.Errorf("--etcd-members: name each member, not %q", member)
		}
	}
	return nil
}

// writeEtcdKeys makes etcd's CA, and certificates for its members and for the services that use it.
func writeEtcdKeys(dir string, members []string) error {
	if err := ensureAuthority(filepath.Join(dir, etcdCAFile), filepath.Join(dir, etcdCAKeyFile)); err != nil {
		return err
	}
	authority, err := pki.LoadAuthority(filepath.Join(dir, etcdCAFile), filepath.Join(dir, etcdCAKeyFile))
	if err != nil {
		return err
	}
	ca, err := os.ReadFile(filepath.Join(dir, etcdCAFile))
	if err != nil {
		return err
	}
	write := func(holder string, pair pki.Pair, caName, certName, keyName string) error {
		holder = filepath.Join(dir, holder)
		return errors.Join(
			os.MkdirAll(holder, 0o700),
			createFile(filepath.Join(holder, caName), ca),
			createFile(filepath.Join(holder, keyName), pair.Key),
			createFile(filepath.Join(holder, certName), pair.Certificate))
	}
	for _, member := range members {
		pair, err := authority.IssueEtcdMember(member)
		if err != nil {
			return err
		}
		if err := write(filepath.Join(membersDir, member), pair, caFile, certFile, keyFile); err != nil {
			return err
		}
	}
	for _, service := range services() {
		if service == api.Gateway {
			continue
		}
		pair, err := authority.IssueEtcdClient(service)
		if err != nil {
			return err
		}
		if err := write(service, pair, etcdCAFile, etcdCertFile, etcdKeyFile); err != nil {
			return err
		}
	}
	return nil
}

// etcdTLS returns the files that the flags name, or else those that Init wrote to the data directory.
func (c Config) etcdTLS() etcd.TLSFiles {
	if c.EtcdTLS != (etcd.TLSFiles{}) || missing(filepath.Join(c.DataDir, etcdCertFile)) {
		return c.EtcdTLS
	}
	return etcd.TLSFiles{
		CA: filepath.Join(c.DataDir, etcdCAFile), Cert: filepath.Join(c.DataDir, etcdCertFile), Key: filepath.Join(c.DataDir, etcdKeyFile),
	}
}
