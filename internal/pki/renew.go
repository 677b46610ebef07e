package pki

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"time"
)

// Renew replaces a certificate of this CA's with one for the same key, names and
// uses, and for hosts too. It returns when that expires. Since the key stays, a server
// never finds two files that do not match, and nothing secret has to be copied.
func (a *Authority) Renew(file string, hosts []string) (time.Time, error) {
	data, err := readPEM(file)
	if err != nil {
		return time.Time{}, err
	}
	block, _ := pem.Decode(data)
	if block == nil {
		return time.Time{}, fmt.Errorf("%s holds no PEM certificate", file)
	}
	old, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		return time.Time{}, fmt.Errorf("%s: %w", file, err)
	}
	if old.CheckSignatureFrom(a.certificate) != nil {
		return time.Time{}, fmt.Errorf("%s is from another CA; renew it there", file)
	}
	template := leaf(old.Subject.CommonName, old.ExtKeyUsage...)
	template.DNSNames, template.IPAddresses, template.NotBefore = old.DNSNames, old.IPAddresses, time.Now().Add(-clockSkew)
	if err := addHosts(template, hosts); err != nil {
		return time.Time{}, err
	}
	renewed, err := x509.CreateCertificate(rand.Reader, template, a.certificate, old.PublicKey, a.key)
	if err != nil {
		return time.Time{}, fmt.Errorf("renew %s: %w", file, err)
	}
	return template.NotAfter, overwrite(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: renewed}))
}

// overwrite keeps the file itself, with its owner and any mount of it, and never leaves it empty.
func overwrite(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if _, err = file.Write(data); err == nil {
		err = file.Truncate(int64(len(data)))
	}
	return errors.Join(err, file.Sync(), file.Close())
}
