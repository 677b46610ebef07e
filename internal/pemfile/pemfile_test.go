package pemfile_test

import (
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/countersign-io/countersign/internal/pemfile"
)

var block = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: []byte(strings.Repeat("content", 20))}))

func TestNoBlockOfABundleIsLost(t *testing.T) {
	bundle := block + block
	wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+bundle)))
	for name, file := range map[string]string{
		"UTF-16":                    string(wide),
		"CRLF and blank lines":      strings.ReplaceAll(bundle, "\n", " \r\n\r\n"),
		"indented":                  "  " + strings.ReplaceAll(bundle, "\n", "\n\u00a0 "),
		"on one line":               strings.ReplaceAll(bundle, "\n", " "),
		"joined, each with a mark":  "\ufeff" + block + "\ufeff" + block,
		"joined without a line end": strings.TrimSpace(block) + block,
		"with remarks":              "subject=CN=one\n" + block + "# two\n" + block,
	} {
		if got, err := pemfile.Clean([]byte(file)); err != nil || string(got) != bundle {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestUnreadableFileNamesItsCause(t *testing.T) {
	for file, want := range map[string]string{
		block + block[:100]: "only 1 of its 2",
		block[100:] + block: "only 1 of its 2",
		block + strings.ReplaceAll(block, "-----", "—-"): "lost a dash",
		"\x30\x82\x01\x00": "DER",
		"":                 "no PEM certificate",
	} {
		if err := pemfile.AddRoots(x509.NewCertPool(), []byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
}

func FuzzClean(f *testing.F) {
	f.Add([]byte(block + "\r\n " + block))
	f.Add([]byte("-----BEGIN KEY-----\nProc-Type: 4,ENCRYPTED\n\nAAAA\n-----END KEY-----"))
	f.Fuzz(func(t *testing.T, data []byte) {
		clean, err := pemfile.Clean(data)
		if err != nil {
			return
		}
		if again, err := pemfile.Clean(clean); err != nil || string(again) != string(clean) {
			t.Fatalf("%q reads as %q, %v", clean, again, err)
		}
	})
}
