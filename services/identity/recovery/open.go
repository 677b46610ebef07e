package recovery

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"path"
	"strings"

	"filippo.io/age"
	"golang.org/x/text/unicode/norm"
	"google.golang.org/protobuf/encoding/protodelim"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// maxPlainBytes bounds a clear file, whose size nothing vouches for until it has been read.
const maxPlainBytes = 64 << 20

var (
	// ErrWrongPassphrase means that the passphrase does not open the package.
	ErrWrongPassphrase = errors.New("the passphrase does not open this package; it needs the one that was in force when it was downloaded")
	// ErrDamaged is wrapped by the error for a file that is not a package as it was written.
	ErrDamaged = errors.New("the file is no recovery package, or is cut off or altered; use another copy")
)

// A Package is a recovery package that has been read to its end and found whole.
type Package struct {
	Header *identityv1.PackageHeader

	archive  *zip.Reader
	identity *age.ScryptIdentity
}

// Open checks every byte that a restore would use, and changes nothing.
func Open(file io.ReaderAt, size int64, passphrase string) (*Package, error) {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, damaged(err)
	}
	if err := checkNames(archive); err != nil {
		return nil, damaged(err)
	}
	identity, err := age.NewScryptIdentity(norm.NFKC.String(passphrase))
	if err != nil {
		return nil, ErrWrongPassphrase
	}
	identity.SetMaxWorkFactor(workFactor + 2)
	p := &Package{Header: &identityv1.PackageHeader{}, archive: archive, identity: identity}
	for _, err := range p.State() {
		if err != nil {
			return nil, err
		}
	}
	for _, name := range []string{passwordsFile, nodesFile} {
		if err := p.verify(name); err != nil {
			return nil, damaged(fmt.Errorf("%s: %w", name, err))
		}
	}
	return p, nil
}

// checkNames refuses two files that would be unpacked as one, since only one of them would be verified.
func checkNames(archive *zip.Reader) error {
	seen := map[string]bool{}
	for _, file := range archive.File {
		name := strings.ToLower(path.Clean("/" + strings.ReplaceAll(file.Name, `\`, "/")))
		if seen[name] {
			return fmt.Errorf("it has %s twice", text.Excerpt(file.Name))
		}
		seen[name] = true
	}
	return nil
}

// State yields the stored keys. An error ends it.
func (p *Package) State() iter.Seq2[store.Entry, error] {
	return func(yield func(store.Entry, error) bool) {
		file, err := p.archive.Open(stateFile)
		if err != nil {
			yield(store.Entry{}, damaged(err))
			return
		}
		defer file.Close()
		state, err := p.decrypt(file)
		for err == nil {
			var entry identityv1.PackageEntry
			switch err = protodelim.UnmarshalFrom(state, &entry); {
			case errors.Is(err, io.EOF):
				return // age has authenticated the end.
			case err != nil:
				err = damaged(err)
			case !yield(store.Entry{Key: string(entry.GetKey()), Value: entry.GetValue()}, nil):
				return
			}
		}
		yield(store.Entry{}, err)
	}
}

// decrypt reads the header, and returns what follows it.
func (p *Package) decrypt(file io.Reader) (*bufio.Reader, error) {
	decrypted, err := age.Decrypt(file, p.identity)
	if _, wrong := errors.AsType[*age.NoIdentityMatchError](err); wrong {
		// Damage to age's own header looks the same, until the zip's checksum is reached.
		if _, err = io.Copy(io.Discard, io.LimitReader(file, 64*maxPlainBytes)); err == nil {
			return nil, ErrWrongPassphrase
		}
	}
	if err != nil {
		return nil, damaged(err)
	}
	decompressed, err := gzip.NewReader(decrypted)
	if err != nil {
		return nil, damaged(err)
	}
	state := bufio.NewReader(decompressed)
	if err := protodelim.UnmarshalFrom(state, p.Header); err != nil {
		return nil, damaged(err)
	}
	if format := p.Header.GetFormat(); format != store.Format {
		return nil, fmt.Errorf("the package has format %d, and this release reads format %d; use a newer countersignd", format, store.Format)
	}
	return state, nil
}

func (p *Package) verify(name string) error {
	file, err := p.archive.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, io.LimitReader(file, maxPlainBytes)); err != nil {
		return err
	}
	if !bytes.Equal(hash.Sum(nil), p.Header.GetFileHashes()[name]) {
		return errors.New("it is not the file that was downloaded")
	}
	return nil
}

func damaged(cause error) error { return fmt.Errorf("%w (%w)", ErrDamaged, cause) }
