package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/countersign-io/countersign/internal/pki"
)

const (
	// warnBefore is cut to a quarter of a certificate's life, since short ones are renewed late by design.
	warnBefore   = 60 * 24 * time.Hour
	warnInterval = 12 * time.Hour
)

// A Renewal is a certificate that Renew has replaced.
type Renewal struct {
	File     string
	NotAfter time.Time
}

// Renew issues anew the certificates in a directory that Init or StartAll wrote,
// etcd's included, and adds hosts to the services'. One that fails does not stop the others.
func Renew(dir string, hosts ...string) (renewed []Renewal, err error) {
	if dir == "" {
		return nil, errNoDataDir
	}
	for _, host := range hosts {
		if err := pki.CheckHost(host); err != nil {
			return nil, err
		}
	}
	renew := func(caName, keyName string, hosts []string, patterns ...string) error {
		authority, err := pki.LoadAuthority(filepath.Join(dir, caName), filepath.Join(dir, keyName))
		if err != nil {
			return fmt.Errorf("%w; --data-dir must be the whole directory that init wrote, with %s", err, keyName)
		}
		for _, pattern := range patterns {
			names, _ := fs.Glob(os.DirFS(dir), pattern) // Only a malformed pattern fails.
			for _, name := range names {
				file := filepath.Join(dir, name)
				notAfter, failed := authority.Renew(file, hosts)
				if err = errors.Join(err, failed); failed == nil {
					renewed = append(renewed, Renewal{file, notAfter})
				}
			}
		}
		return err
	}
	err = renew(caFile, caKeyFile, hosts, "*/"+certFile)
	if !missing(filepath.Join(dir, etcdCAFile)) {
		err = errors.Join(err, renew(etcdCAFile, etcdCAKeyFile, nil, "*/"+etcdCertFile, membersDir+"/*/"+certFile))
	}
	if err == nil && len(renewed) == 0 {
		err = fmt.Errorf("%s holds no service's directory; put them back beside %s", dir, caKeyFile)
	}
	return renewed, err
}

// warnOfExpiry logs, now and twice a day, each certificate in use that is about to expire.
// dirs hold those of the services.
func (d *Daemon) warnOfExpiry(dirs ...string) {
	files := [][2]string{{d.config.HTTPCert, d.config.HTTPKey}, {d.config.etcdTLS().Cert, d.config.etcdTLS().Key}}
	for _, dir := range dirs {
		files = append(files, [2]string{filepath.Join(dir, certFile), filepath.Join(dir, keyFile)})
	}
	warn := func() {
		for _, f := range files {
			if f[0] == "" {
				continue
			}
			pair, err := pki.LoadKeyPair(f[0], f[1])
			if err != nil {
				d.config.Log.Warn("a certificate cannot be read, so the one from before stays in use", "error", err)
				continue
			}
			c := pair.Current().Leaf
			if c.NotAfter.Sub(d.config.Now()) < min(warnBefore, c.NotAfter.Sub(c.NotBefore)/4) {
				d.config.Log.Warn("a certificate is about to expire; renew it, with `countersignd renew` if it is from Countersign's CA", "file", f[0], "expires", c.NotAfter)
			}
		}
	}
	warn()
	d.every(warnInterval, func(context.Context) { warn() })
}
