package identity

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/pemfile"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/identity/saml"
)

const (
	// allNodes is the key of a provider that is not one node's.
	allNodes = ""

	metadataTimeout = 10 * time.Second
	expiryNotice    = 30 * 24 * time.Hour
)

// metadataURLs returns where the provider's metadata is, by node or under allNodes.
func metadataURLs(settings *identityv1.SamlSettings, nodes []string) (map[string]string, error) {
	urls, plain := map[string]string{}, settings.GetTls() == identityv1.SamlTls_SAML_TLS_NONE
	if name := settings.GetFederationServiceName(); name != "" {
		adfs := url.URL{Scheme: "https", Host: name, Path: "/FederationMetadata/2007-06/FederationMetadata.xml"}
		if plain {
			adfs.Scheme = "http"
		}
		urls[allNodes] = adfs.String()
	}
	for _, item := range settings.GetMetadataUrls() {
		node, address := allNodes, item
		if name, rest, ok := strings.Cut(item, "="); ok && api.IsNodeName(name) {
			node, address = strings.ToLower(name), rest
		}
		switch u, err := url.Parse(strings.ReplaceAll(address, hostnameMark, "node")); {
		case err != nil || u.Hostname() == "" || u.User != nil || u.Scheme != "https" && u.Scheme != "http":
			return nil, reason.Invalid("metadata-url", "write each as https://HOST/PATH or NODE=https://HOST/PATH, without a password")
		case u.Scheme == "http" && !plain:
			return nil, reason.Invalid("metadata-url", "use https, or give -tls none to fetch the provider's keys unprotected")
		case urls[node] != "":
			return nil, reason.Invalid("metadata-url", "give one URL, or NODE=URL once for each node")
		}
		urls[node] = address
	}
	if pattern := urls[allNodes]; strings.Contains(pattern, hostnameMark) {
		delete(urls, allNodes)
		for _, node := range nodes {
			urls[node] = cmp.Or(urls[node], pattern)
		}
	}
	for node, address := range urls {
		urls[node] = strings.ReplaceAll(address, hostnameMark, node)
	}
	return urls, nil
}

// fetchProviders returns the metadata that it could read, and an error for the rest.
// Providers are commonly on private networks, and only the cluster names one.
func fetchProviders(ctx context.Context, urls map[string]string, ca string) (map[string][]byte, error) {
	client, err := outbound.AllowPrivate().Client(metadataTimeout, ca)
	if err != nil {
		return nil, err
	}
	nodes := slices.Sorted(maps.Keys(urls))
	found, errs := make([]*saml.Provider, len(nodes)), make([]error, len(nodes))
	var fetches sync.WaitGroup
	for i, node := range nodes {
		fetches.Go(func() { found[i], errs[i] = fetchProvider(ctx, client, urls[node]) })
	}
	fetches.Wait()
	providers := map[string][]byte{}
	for i, node := range nodes {
		if errs[i] == nil {
			providers[node] = found[i].Marshal()
		}
	}
	return providers, errors.Join(errs...)
}

func fetchProvider(ctx context.Context, client *http.Client, address string) (*saml.Provider, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered with status %d; check the URL, which must not redirect", address, response.StatusCode)
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, saml.MaxMetadataSize+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	provider, err := saml.ParseMetadata(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return provider, nil
}

// providersOf returns the stored providers. Each was parsed before it was stored; one that no longer parses is not trusted.
func providersOf(r *identityv1.SamlRecord) map[string]*saml.Provider {
	providers := map[string]*saml.Provider{}
	for node := range r.GetProviders() {
		if p := providerAt(r, node); p != nil {
			providers[node] = p
		}
	}
	return providers
}

// providerAt returns the provider that a node trusts, or nil.
func providerAt(r *identityv1.SamlRecord, node string) *saml.Provider {
	data, own := r.GetProviders()[node]
	if !own {
		data = r.GetProviders()[allNodes]
	}
	p, err := saml.ParseMetadata(data)
	if err != nil {
		return nil
	}
	return p
}

func lastEnd(p *saml.Provider) time.Time {
	return slices.MaxFunc(p.Certificates, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter
}

// certificateEnd returns when our signing certificate expires, if there is one.
func certificateEnd(r *identityv1.SamlRecord) (time.Time, bool) {
	clean, err := pemfile.Clean(r.GetCertificate())
	block, _ := pem.Decode(clean)
	if err != nil || block == nil {
		return time.Time{}, false
	}
	certificate, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		return time.Time{}, false
	}
	return certificate.NotAfter, true
}

func expiring(r *identityv1.SamlRecord, now time.Time) bool {
	for _, p := range providersOf(r) {
		if lastEnd(p).Sub(now) < expiryNotice {
			return true
		}
	}
	end, ok := certificateEnd(r)
	return ok && end.Sub(now) < expiryNotice
}
