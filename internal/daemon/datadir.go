package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/seal"
)

// The names in a data directory.
const (
	caFile    = "ca.pem"
	caKeyFile = "ca-key.pem"
	sealFile  = "seal.key"
	certFile  = "cert.pem"
	keyFile   = "key.pem"
	etcdDir   = "etcd"
	// serverDir holds the certificate with which one server answers for all five services.
	serverDir = "server"
)

var errNoDataDir = errors.New("name a directory with --data-dir")

// Init writes a CA, a sealing key and, for each service, a directory with only
// what that service needs. Given etcd's members, it writes their keys too.
// It refuses a directory that is not empty.
func Init(dir string, hosts []string, etcdMembers ...string) error {
	if err := checkMembers(etcdMembers); err != nil {
		return err
	}
	if err := makeDataDir(dir, hosts); err != nil {
		return err
	}
	if entries, err := os.ReadDir(dir); err != nil {
		return err
	} else if len(entries) > 0 {
		return fmt.Errorf("%s is not empty, and init never overwrites keys; name a new directory", dir)
	}
	if err := writeKeys(dir, hosts, seal.Generate()); err != nil || len(etcdMembers) == 0 {
		return err
	}
	return writeEtcdKeys(dir, slices.Compact(slices.Sorted(slices.Values(etcdMembers))))
}

// writeKeys fills a directory as Init does, around a sealing key. It keeps a CA that is there.
func writeKeys(dir string, hosts []string, key []byte) error {
	if err := os.Chmod(dir, 0o700); err != nil {
		return err
	}
	if err := createFile(filepath.Join(dir, sealFile), key); err != nil {
		return err
	}
	if err := ensureAuthority(filepath.Join(dir, caFile), filepath.Join(dir, caKeyFile)); err != nil {
		return err
	}
	if err := issueCertificates(dir, hosts, false); err != nil {
		return err
	}
	ca, err := os.ReadFile(filepath.Join(dir, caFile))
	if err != nil {
		return err
	}
	for _, service := range services() {
		err = errors.Join(err, createFile(filepath.Join(dir, service, caFile), ca))
		if service != api.Gateway {
			err = errors.Join(err, createFile(filepath.Join(dir, service, sealFile), key))
		}
	}
	return err
}

// makeDataDir checks the flags first, so that a mistake in them leaves nothing behind.
func makeDataDir(dir string, hosts []string) error {
	if dir == "" {
		return errNoDataDir
	}
	for _, host := range hosts {
		if err := pki.CheckHost(host); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	info, err := os.Stat(dir)
	if err == nil && info.Mode()&fs.ModeSticky != 0 {
		return fmt.Errorf("%s is shared with other users; name a directory of its own with --data-dir", dir)
	}
	return err
}

// ensureSealingKey makes a key only for a directory without a store: a new key could not open an old one.
func ensureSealingKey(dir string) (*seal.Key, error) {
	if !missing(filepath.Join(dir, stagingDir)) {
		return nil, fmt.Errorf("a restore into %s is unfinished; let it end, or run it again", dir)
	}
	if file := filepath.Join(dir, sealFile); missing(file) {
		if !missing(filepath.Join(dir, etcdDir)) {
			return nil, fmt.Errorf("%s holds data, but its sealing key %s is missing; restore that file from a backup", dir, sealFile)
		}
		if err := createFile(file, seal.Generate()); err != nil {
			return nil, err
		}
	}
	return loadSealingKey(dir)
}

func loadSealingKey(dir string) (*seal.Key, error) {
	file := filepath.Join(dir, sealFile)
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("read the sealing key: %w", err)
	}
	key, err := seal.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return key, nil
}

func ensureAuthority(certificate, key string) error {
	if !missing(certificate) {
		return nil
	}
	if !missing(key) {
		return fmt.Errorf("%s is missing; restore it, or delete %s to get a new CA, which every client must then trust", certificate, key)
	}
	pair, err := pki.NewAuthority()
	if err != nil {
		return err
	}
	if err := createFile(key, pair.Key); err != nil {
		return err
	}
	return createFile(certificate, pair.Certificate)
}

// issueCertificates gives each service a new certificate, and the shared server too if there is one.
func issueCertificates(dir string, hosts []string, sharedServer bool) error {
	authority, err := pki.LoadAuthority(filepath.Join(dir, caFile), filepath.Join(dir, caKeyFile))
	if err != nil {
		return err
	}
	holders := map[string][]string{}
	for _, service := range services() {
		holders[service] = []string{service}
	}
	if sharedServer {
		holders[serverDir] = services()
	}
	for holder, names := range holders {
		pair, err := authority.Issue(names, hosts)
		if err != nil {
			return err
		}
		if err := os.MkdirAll(filepath.Join(dir, holder), 0o700); err != nil {
			return err
		}
		// These need not survive a crash: they can be issued again.
		if err := errors.Join(
			os.WriteFile(filepath.Join(dir, holder, keyFile), pair.Key, 0o600),
			os.WriteFile(filepath.Join(dir, holder, certFile), pair.Certificate, 0o600),
		); err != nil {
			return err
		}
	}
	return nil
}

// createFile durably writes a new file that only its owner can read. It never replaces one.
func createFile(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func missing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}
