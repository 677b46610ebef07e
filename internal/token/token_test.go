package token

import "testing"

func TestTokenNamesItsRecordAndMatchesOnlyItsHash(t *testing.T) {
	for _, id := range []string{"abc", "a_b"} {
		token, hash := Session.New(id)
		if got, ok := Session.ID(token); !ok || got != id || !Matches(token, hash) {
			t.Errorf("token for %q: ID %q, %v", id, got, ok)
		}
		other, _ := Session.New(id)
		if Matches(other, hash) || Matches(token[:len(token)-1], hash) || Matches(token, nil) {
			t.Error("a wrong token or hash matches")
		}
	}
}

func TestOtherTextHasNoID(t *testing.T) {
	key, _ := APIKey.New("abc")
	for _, token := range []string{"", "css_", "css_abc", "abc_def", key} {
		if id, ok := Session.ID(token); ok || id != "" {
			t.Errorf("ID(%q) = %q, %v", token, id, ok)
		}
	}
}
