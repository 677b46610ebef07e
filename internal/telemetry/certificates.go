package telemetry

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/countersign-io/countersign/internal/pemfile"
)

// WatchCertificate reports the end of the certificate that current returns, under a name of its own.
func (t *Telemetry) WatchCertificate(name string, current func() *tls.Certificate) {
	t.watchExpiry(name, func() ([][]byte, error) { return current().Certificate, nil })
}

// WatchAuthorities reports, as "ca", when the first of the certificates in a PEM file ends.
func (t *Telemetry) WatchAuthorities(file string) {
	t.watchExpiry("ca", func() (certificates [][]byte, err error) {
		data, err := os.ReadFile(file)
		if err != nil {
			return nil, err
		}
		decoded, err := pemfile.Clean(data)
		for block, rest := pem.Decode(decoded); block != nil; block, rest = pem.Decode(rest) {
			if block.Type == "CERTIFICATE" {
				certificates = append(certificates, block.Bytes)
			}
		}
		return certificates, err
	})
}

func (t *Telemetry) watchExpiry(name string, load func() ([][]byte, error)) {
	expiry := prometheus.NewDesc("countersign_certificate_expiry_timestamp_seconds",
		"When the certificate, or the first of its chain, ends.", nil, prometheus.Labels{"certificate": name})
	t.watch(func(_ context.Context, report reporter) error {
		chain, err := load()
		if err != nil {
			return err
		}
		certificates, err := x509.ParseCertificates(slices.Concat(chain...))
		if err != nil {
			return err
		} else if len(certificates) == 0 {
			return fmt.Errorf("there is no %s certificate", name)
		}
		first := slices.MinFunc(certificates, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) })
		report(expiry, float64(first.NotAfter.Unix()))
		return nil
	}, expiry)
}
