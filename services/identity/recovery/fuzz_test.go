package recovery_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"testing"

	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/recovery"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func unzip(file []byte) *zip.Reader {
	return must(zip.NewReader(bytes.NewReader(file), int64(len(file))))
}

// replace returns the archive with other content under a name, and with checksums that are right.
func replace(from *zip.Reader, name string, content []byte) []byte {
	var file bytes.Buffer
	to := zip.NewWriter(&file)
	for _, member := range from.File {
		if member.Name != name {
			must(0, to.Copy(member))
		}
	}
	must(must(to.CreateHeader(&zip.FileHeader{Name: name})).Write(content))
	must(0, to.Close())
	return file.Bytes()
}

// The data is a whole package, or else one of the files in it.
func FuzzPackageOpensAsWrittenOrNotAtAll(f *testing.F) {
	const passphrase = "a passphrase"
	var whole bytes.Buffer
	must(0, recovery.Write(&whole, passphrase, recovery.Contents{
		SealingKey: []byte("key"), Nodes: []recovery.Node{{Name: "node1", Password: "secret"}}, WorkFactor: 1,
		State: func(yield func(store.Entry, error) bool) { yield(store.Entry{Key: "k", Value: []byte("v")}, nil) },
	}))
	original := unzip(whole.Bytes())
	f.Add(uint8(len(original.File)), whole.Bytes())
	for i, member := range original.File {
		f.Add(uint8(i), must(fs.ReadFile(original, member.Name)))
	}
	f.Fuzz(func(t *testing.T, member uint8, data []byte) {
		if i := int(member) % (len(original.File) + 1); i < len(original.File) {
			data = replace(original, original.File[i].Name, data)
		}
		p, err := recovery.Open(bytes.NewReader(data), int64(len(data)), passphrase)
		if errors.Is(err, recovery.ErrDamaged) || errors.Is(err, recovery.ErrWrongPassphrase) {
			return
		} else if err != nil {
			t.Fatalf("refused without a cause that a person can act on: %v", err)
		}
		got := string(p.Header.GetSealingKey())
		for entry, err := range p.State() {
			got += " " + must(entry, err).Key + "=" + string(entry.Value)
		}
		if got != "key k=v" {
			t.Fatalf("it holds %q", got)
		}
		for _, name := range []string{"Passwords.txt", "Nodes.txt"} {
			if content, err := fs.ReadFile(unzip(data), name); err != nil || !bytes.Equal(content, must(fs.ReadFile(original, name))) {
				t.Fatalf("%s holds %q, %v", name, content, err)
			}
		}
	})
}
