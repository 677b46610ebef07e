package seal

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
)

func parse(t *testing.T, file []byte) *Key {
	t.Helper()
	key, err := Parse(file)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func TestSecretOpensOnlyUnalteredWithItsKeyAndLabel(t *testing.T) {
	key := parse(t, Generate())
	sealed := key.Seal("totp/1", []byte("the seed"))
	if got, err := parse(t, key.Marshal()).Open("totp/1", sealed); err != nil || string(got) != "the seed" {
		t.Fatalf("got %q, %v", got, err)
	}
	if bytes.Contains(sealed, []byte("the seed")) || bytes.Equal(sealed, key.Seal("totp/1", []byte("the seed"))) {
		t.Error("the sealed value gives the secret away")
	}
	refused := func(what string, key *Key, label string, sealed []byte) {
		if _, err := key.Open(label, sealed); err == nil {
			t.Errorf("opened with %s", what)
		}
	}
	refused("another label", key, "totp/2", sealed)
	refused("another key", parse(t, Generate()), "totp/1", sealed)
	for i := range sealed {
		altered := bytes.Clone(sealed)
		altered[i] ^= 1
		refused("a changed bit", key, "totp/1", altered)
		refused("its end cut off", key, "totp/1", sealed[:i])
	}
}

func TestHashDependsOnKeyLabelAndDivision(t *testing.T) {
	key, seen := parse(t, Generate()), map[string]bool{}
	for _, hash := range [][]byte{
		key.Hash("a", "bc"), key.Hash("ab", "c"), key.Hash("a", "b", "c"), key.Hash("a", "bc", ""),
		parse(t, Generate()).Hash("a", "bc"),
	} {
		seen[string(hash)] = true
	}
	if len(seen) != 5 || !seen[string(key.Hash("a", "bc"))] {
		t.Errorf("%d distinct hashes of 5, or an unstable one", len(seen))
	}
}

func TestKeyIsNeverPrinted(t *testing.T) {
	key := parse(t, Generate())
	if got := fmt.Sprintf("%v%+v%#v%x", key, *key, key, key); got != strings.Repeat("(sealing key)", 4) {
		t.Errorf("printed %s", got)
	}
	for _, file := range []string{"", "abab", strings.Repeat("ab", 33), strings.Repeat("ab", 31) + "zz"} {
		if _, err := Parse([]byte(file)); err == nil || strings.Contains(err.Error(), "abab") {
			t.Errorf("Parse(%q): %v", file, err)
		}
	}
}
