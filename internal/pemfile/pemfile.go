// Package pemfile reads PEM as editors, mail programs and cat leave it.
//
// The standard library passes over a block that it cannot read, so a bundle
// would lose an authority without a word. Here that is mended, or is an error.
package pemfile

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/countersign-io/countersign/internal/text"
)

var boundary = regexp.MustCompile(`-----(BEGIN|END) [A-Z0-9 ]+-----`)

// Clean returns the blocks in data as standard PEM. Its errors never quote data, which may be a key.
func Clean(data []byte) ([]byte, error) {
	decoded, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	// Files that were joined have byte order marks within, and may lack a line end between them.
	decoded = boundary.ReplaceAllString(text.Plain(strings.ReplaceAll(decoded, "\ufeff", "")), "\n$0\n")
	var rest, clean []byte
	for line := range strings.Lines(decoded) {
		if line = strings.TrimSpace(line); line != "" {
			rest = append(rest, line+"\n"...)
		}
	}
	written, read := max(bytes.Count(rest, []byte("-BEGIN ")), bytes.Count(rest, []byte("-END "))), 0
	for block, rest := pem.Decode(rest); block != nil; block, rest = pem.Decode(rest) {
		clean, read = append(clean, pem.EncodeToMemory(block)...), read+1
	}
	if read < written {
		return nil, fmt.Errorf("only %d of its %d PEM blocks can be read; one is cut off, or has lost a dash or gained a character", read, written)
	}
	return clean, nil
}

// AddRoots adds the certificates in data to pool. There must be at least one.
func AddRoots(pool *x509.CertPool, data []byte) error {
	clean, err := Clean(data)
	if err == nil && !pool.AppendCertsFromPEM(clean) {
		return errors.New(`it holds no PEM certificate, which starts with "-----BEGIN CERTIFICATE-----"`)
	}
	return err
}
