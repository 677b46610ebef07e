package api_test

import (
	"errors"
	"slices"
	"testing"

	"buf.build/go/protovalidate"

	"github.com/countersign-io/countersign/internal/api"
)

// People keep a certificate and its key in one file. What is not secret reaches approvers and the audit log.
func TestNoFileThatIsShownTakesAPrivateKey(t *testing.T) {
	methods, err := api.Methods()
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range methods {
		for _, p := range m.Params {
			if !p.Options.GetFromFile() || p.Options.GetSecret() {
				continue
			}
			request := m.NewRequest()
			if err := p.Set(request, "-----BEGIN PRIVATE KEY-----"); err != nil {
				t.Fatal(err)
			}
			invalid, refused := errors.AsType[*protovalidate.ValidationError](protovalidate.Validate(request))
			if !refused || !slices.ContainsFunc(invalid.Violations, func(v *protovalidate.Violation) bool { return v.FieldDescriptor == p.Descriptor() }) {
				t.Errorf("-%s of %s takes a private key", p.Name, m.Path)
			}
		}
	}
}
