// Package recovery writes and reads the recovery package; docs/backup.md gives its format.
//
// The package is a zip. The node passwords are in it in clear, because they are
// needed when nothing else works. The sealing key and the state are encrypted
// to the provisioning passphrase with age, together with the hashes of the
// clear files, so whoever has the passphrase can tell that none was altered.
package recovery

import (
	"archive/zip"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"iter"
	"strings"
	"text/tabwriter"
	"time"

	"filippo.io/age"
	"golang.org/x/text/unicode/norm"
	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/store"
)

// The files in the zip.
const (
	passwordsFile = "Passwords.txt"
	nodesFile     = "Nodes.txt"
	stateFile     = "state.age"
)

// workFactor is scrypt's log2(N): about a second and 256 MiB for each guess at the passphrase.
const workFactor = 18

// A Node is a managed node and the console passwords that may open it.
type Node struct {
	Name, Address string
	Accounts      []string
	// Password is the last that the node confirmed. NewPassword is set while a change is under way.
	Password, NewPassword string
}

// Contents is what goes into a package.
type Contents struct {
	Cluster    string
	Revision   int32
	Time       time.Time
	SealingKey []byte
	Nodes      []Node
	State      iter.Seq2[store.Entry, error]
	// WorkFactor is scrypt's log2(N). Leave it zero outside tests.
	WorkFactor int
}

// Filename returns the name of the package with this revision.
func Filename(revision int32) string {
	return fmt.Sprintf("countersign-recovery-package-rev%d.zip", revision)
}

// Write streams a package to w.
func Write(w io.Writer, passphrase string, c Contents) error {
	header := &identityv1.PackageHeader{
		Format: store.Format, Revision: c.Revision, Cluster: c.Cluster, CreateTime: timestamppb.New(c.Time),
		SealingKey: c.SealingKey, FileHashes: map[string][]byte{},
	}
	archive := zip.NewWriter(w)
	create := func(name string) (io.Writer, error) {
		file := &zip.FileHeader{Name: name, Modified: c.Time, Method: zip.Deflate}
		file.SetMode(0o600)
		return archive.CreateHeader(file)
	}
	for _, plain := range []struct {
		name string
		text []byte
	}{{passwordsFile, passwordTable(c.Nodes)}, {nodesFile, nodeTable(c.Nodes)}} {
		file, err := create(plain.name)
		if err != nil {
			return err
		}
		hash := sha256.New()
		if _, err := io.MultiWriter(file, hash).Write(plain.text); err != nil {
			return err
		}
		header.FileHashes[plain.name] = hash.Sum(nil)
	}
	file, err := create(stateFile)
	if err != nil {
		return err
	}
	if err := writeState(file, passphrase, header, c); err != nil {
		return err
	}
	return archive.Close()
}

func writeState(w io.Writer, passphrase string, header *identityv1.PackageHeader, c Contents) error {
	recipient, err := age.NewScryptRecipient(norm.NFKC.String(passphrase))
	if err != nil {
		return err
	}
	recipient.SetWorkFactor(cmp.Or(c.WorkFactor, workFactor))
	encrypted, err := age.Encrypt(w, recipient)
	if err != nil {
		return err
	}
	compressed := gzip.NewWriter(encrypted)
	if _, err := protodelim.MarshalTo(compressed, header); err != nil {
		return err
	}
	for entry, err := range c.State {
		if err != nil {
			return err
		}
		if _, err := protodelim.MarshalTo(compressed, &identityv1.PackageEntry{Key: []byte(entry.Key), Value: entry.Value}); err != nil {
			return err
		}
	}
	if err := compressed.Close(); err != nil {
		return err
	}
	return encrypted.Close()
}

func passwordTable(nodes []Node) []byte {
	return table([]string{"Node", "Password", "New-Password"}, nodes, func(n Node) []string { return []string{n.Name, n.Password, n.NewPassword} })
}

func nodeTable(nodes []Node) []byte {
	return table([]string{"Node", "Address", "Accounts"}, nodes, func(n Node) []string {
		return []string{n.Name, n.Address, strings.Join(n.Accounts, ",")}
	})
}

// table aligns a row a node under the headings. A dash stands for nothing, so that every row has every column.
func table(headings []string, nodes []Node, cells func(Node) []string) []byte {
	var text bytes.Buffer
	aligned := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(aligned, strings.Join(headings, "\t"))
	for _, n := range nodes {
		row := cells(n)
		for i := range row {
			row[i] = cmp.Or(row[i], "-")
		}
		fmt.Fprintln(aligned, strings.Join(row, "\t"))
	}
	_ = aligned.Flush() // A buffer takes every write.
	return text.Bytes()
}
