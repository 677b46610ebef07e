package saml_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/countersign-io/countersign/services/identity/saml"
)

const (
	metadataNS = ` xmlns="urn:oasis:names:tc:SAML:2.0:metadata"`
	redirect   = ` Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect"`
	signOn     = `<SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://idp.example.test/post"/>
		<SingleSignOnService` + redirect + ` Location="https://idp.example.test/in"/>`
	logout = `<SingleLogoutService` + redirect + ` Location="https://idp.example.test/out" ResponseLocation="https://idp.example.test/done"/>`
)

func keyXML(use, certificate string) string {
	return `<KeyDescriptor ` + use + `><ds:KeyInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#"><ds:X509Data><ds:X509Certificate>` +
		certificate + `</ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>`
}

func entityXML(otherRoles, content string) string {
	return `<EntityDescriptor` + metadataNS + ` entityID="café">` + otherRoles +
		`<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">` + content + `</IDPSSODescriptor></EntityDescriptor>`
}

type metadataCase struct {
	document string
	want     saml.Provider
}

// metadataCases have the traits of what real providers publish.
func metadataCases(t testing.TB) map[string]metadataCase {
	s := newScene(t)
	first, second := base64.StdEncoding.EncodeToString(s.idp.Certificate.Raw), base64.StdEncoding.EncodeToString(s.Certificate.Raw)
	key := keyXML(`use="signing"`, first)
	plain := entityXML("", key+logout+signOn)
	bare := saml.Provider{EntityID: "café", Certificates: s.Provider.Certificates}
	noLogout := bare
	noLogout.SignOnURL = "https://idp.example.test/in"
	full := noLogout
	full.LogoutURL, full.LogoutResponseURL = "https://idp.example.test/out", "https://idp.example.test/done"
	twoKeys := full
	twoKeys.Certificates = append(twoKeys.Certificates[:1:1], s.Certificate)
	utf16 := func(order unicode.Endianness) string {
		text, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(`<?xml version="1.0" encoding="utf-16"?>` + plain)
		must(t, err)
		return text
	}
	federation := `<RoleDescriptor xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:fed="http://docs.oasis-open.org/wsfed/federation/200706"
		xsi:type="fed:SecurityTokenServiceType">` + keyXML(`use="signing"`, second) + `<fed:ClaimTypesOffered/></RoleDescriptor>`
	return map[string]metadataCase{
		"plain":                {plain, full},
		"byte-order mark":      {"\ufeff" + `<?xml version="1.0" encoding="utf-8"?>` + plain, full},
		"UTF-16LE":             {utf16(unicode.LittleEndian), full},
		"UTF-16BE":             {utf16(unicode.BigEndian), full},
		"UTF-16 without mark":  {utf16(unicode.LittleEndian)[2:], full},
		"EntitiesDescriptor":   {`<EntitiesDescriptor` + metadataNS + `><EntityDescriptor entityID="sp"/><EntitiesDescriptor>` + plain + `</EntitiesDescriptor></EntitiesDescriptor>`, full},
		"wrapped certificate":  {strings.Replace(plain, first, regexp.MustCompile(".{64}").ReplaceAllString(first, "\r\n\t $0"), 1), full},
		"two signing keys":     {entityXML("", key+keyXML("", second)+key+logout+signOn), twoKeys},
		"encryption key":       {entityXML("", keyXML(`use="encryption"`, second)+key+logout+signOn), full},
		"WS-Federation roles":  {entityXML(federation, key+logout+signOn), full},
		"no logout endpoint":   {entityXML("", key+signOn), noLogout},
		"no endpoint whatever": {entityXML("", key), bare},
	}
}

func TestMetadataLoadsAsProvidersPublishIt(t *testing.T) {
	for name, c := range metadataCases(t) {
		t.Run(name, func(t *testing.T) {
			for _, data := range [][]byte{[]byte(c.document), c.want.Marshal()} {
				got, err := saml.ParseMetadata(data)
				must(t, err)
				if !reflect.DeepEqual(*got, c.want) {
					t.Errorf("got %+v, want %+v", *got, c.want)
				}
			}
		})
	}
}

func TestUnusableMetadataIsRefused(t *testing.T) {
	plain := metadataCases(t)["plain"].document
	for want, document := range map[string]string{
		"not XML":                plain[:100],
		"Latin-1":                strings.Replace(plain, "é", "\xe9", 1),
		"not the SAML 2.0":       "<html/>",
		"exactly one":            `<EntitiesDescriptor` + metadataNS + `>` + plain + plain + `</EntitiesDescriptor>`,
		"entityID":               strings.Replace(plain, "café", "", 1),
		"0 signing certificates": entityXML("", signOn),
		"cannot be read":         entityXML("", keyXML("", "AAAA")),
		"not an http":            strings.Replace(plain, "https://idp.example.test/in", "javascript:alert(1)", 1),
		"more than":              plain + strings.Repeat(" ", saml.MaxMetadataSize),
	} {
		_, err := saml.ParseMetadata([]byte(document))
		wantCause(t, err, saml.Malformed, want)
	}
}

func TestCertificateExpiryIsAWarning(t *testing.T) {
	provider := newScene(t).Provider
	end := provider.Certificates[0].NotAfter
	if got := provider.Warnings(end.AddDate(-1, 0, 0)); len(got) != 0 {
		t.Errorf("a year before: %q", got)
	}
	for want, now := range map[string]time.Time{"expires at": end.Add(-time.Hour), "expired at": end.Add(time.Hour)} {
		if got := provider.Warnings(now); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("want %q, got %q", want, got)
		}
	}
}

func FuzzLoadedMetadataSurvivesStorage(f *testing.F) {
	for _, c := range metadataCases(f) {
		f.Add([]byte(c.document))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		provider, err := saml.ParseMetadata(data)
		if errors.As(err, new(*saml.Error)) {
			return
		}
		must(t, err)
		again, err := saml.ParseMetadata(provider.Marshal())
		must(t, err)
		if again.EntityID != provider.EntityID || !bytes.Equal(again.Marshal(), provider.Marshal()) {
			t.Fatalf("%s became %s", provider.Marshal(), again.Marshal())
		}
	})
}
