package recovery_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"testing"

	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/recovery"
)

func TestSecondPasswordFileIsRefused(t *testing.T) {
	const passphrase = "a passphrase"
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var whole bytes.Buffer
	must(recovery.Write(&whole, passphrase, recovery.Contents{State: func(func(store.Entry, error) bool) {}, WorkFactor: 1}))
	from, err := zip.NewReader(bytes.NewReader(whole.Bytes()), int64(whole.Len()))
	must(err)
	for added, want := range map[string]error{"notes.txt": nil, "Passwords.txt": recovery.ErrDamaged, "./passwords.TXT": recovery.ErrDamaged} {
		var altered bytes.Buffer
		to := zip.NewWriter(&altered)
		for _, file := range from.File {
			must(to.Copy(file))
		}
		_, err := to.Create(added)
		must(errors.Join(err, to.Close()))
		if _, err := recovery.Open(bytes.NewReader(altered.Bytes()), int64(altered.Len()), passphrase); !errors.Is(err, want) {
			t.Errorf("with %s added: got %v, want %v", added, err, want)
		}
	}
}
