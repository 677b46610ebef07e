package identity

import (
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

func TestNameIDMayDifferOnlyInLetterCase(t *testing.T) {
	u := &identityv1.UserRecord{Username: "Kristi", Upn: "kristi.maß@example.test"}
	for nameID, want := range map[string]bool{
		"kristi":                   true,
		"KRISTI":                   true,
		"Kristi.Maß@EXAMPLE.test":  true,
		"kristi.mass@example.test": false,
		"kristi\u200b":             false, // zero-width space
		"\u212aristi":              false, // Kelvin sign
		"\uff4bristi":              false, // full-width k
		"kri\u017fti":              false, // long s
		"krist\u0131":              false, // dotless i
		"krist\u0130":              false, // dotted I
	} {
		if got := isNameOf(u, nameID, identityv1.SamlType_SAML_TYPE_GENERIC); got != want {
			t.Errorf("%+q names the user: %t, want %t", nameID, got, want)
		}
	}
}
