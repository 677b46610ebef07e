package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
)

const fileFlag = "file"

func downloadFlags(m api.Method) []flag {
	return append(requestFlags(m), flag{
		name: fileFlag, value: "FILE", help: say("Where to save it: a new file, or a directory for a file named by its revision. The default is this directory."),
	})
}

// download saves a recovery package. The file gets its name only once it is whole, and never replaces another.
func (in *invocation) download(ctx context.Context, m api.Method) error {
	dir, name := in.values[fileFlag], ""
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s exists, and may be the only copy of some node's password; name a new file", dir)
	} else if err != nil && dir != "" {
		dir, name = filepath.Split(dir)
	}
	// The file comes first, so that a wrong path does not use up an approval.
	partial, err := os.CreateTemp(filepath.Clean(dir), ".recovery-package-*")
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	defer partial.Close()
	request, err := in.request(ctx, m)
	if err != nil {
		return err
	}
	part := &identityv1.DownloadRecoveryPackageResponse{}
	saved := &identityv1.DownloadRecoveryPackageResponse{}
	err = in.seeThrough(ctx, func() error {
		return in.receive(in.commented(ctx, m), m.Path, request, part, func() (bool, error) {
			saved.Filename, saved.Revision = part.GetFilename(), part.GetRevision()
			_, err := partial.Write(part.GetData())
			return false, err
		})
	})
	if err != nil {
		return err
	}
	if name == "" {
		name = filepath.Base(saved.GetFilename())
	}
	if saved.Filename, err = keep(partial, filepath.Join(dir, name)); err != nil {
		return err
	}
	if in.on(jsonFlag) {
		return in.printJSON(saved)
	}
	fmt.Fprintf(in.Stdout, "Saved revision %d of the recovery package as %s.\n", saved.GetRevision(), saved.GetFilename())
	fmt.Fprintln(in.Stderr, "It holds every node's console password in clear. Keep it where only those who may open the nodes can read it.")
	return nil
}

// keep gives a finished file its name, or if that is taken by now, one with a number added.
func keep(file *os.File, path string) (string, error) {
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return "", err
	}
	name := path
	for copies := 1; ; copies++ {
		if _, err := os.Lstat(name); err != nil {
			return name, os.Rename(file.Name(), name)
		}
		name = fmt.Sprintf("%s.%d", path, copies)
	}
}
