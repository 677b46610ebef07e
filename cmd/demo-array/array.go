package main

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/countersign-io/countersign/client"
)

// A volume is the directory VSERVER/VOLUME, and a snapshot is snapshots/NAME within it.
const (
	stateFile    = "state.json"
	filesDir     = "files"
	snapshotsDir = "snapshots"
)

// An entry is the state of a volume or of a snapshot.
type entry struct {
	Name string `json:"name"`
	ID   string `json:"id"` // never reused, unlike the name
	Size string `json:"size"`
}

// An array keeps volumes and snapshots under one directory. Each appears and
// disappears by one rename, so a failure before that is without effect.
type array struct{ root *os.Root }

// carryOut runs a valid command, and returns what it has to show.
func (a array) carryOut(c command) ([]entry, error) {
	switch c.Operation {
	case "volume create":
		return nil, client.WithoutEffect(a.create(c.target(), c.Parameters["size"], ""))
	case "volume snapshot create":
		volume, err := a.read(c.volume())
		if err == nil {
			err = a.create(c.target(), volume.Size, c.volume())
		}
		return nil, client.WithoutEffect(err)
	case "volume delete", "volume snapshot delete":
		return nil, a.remove(c.target())
	case "volume show":
		return a.list(path.Join(c.Parameters["vserver"], cmp.Or(c.Parameters["volume"], "*")))
	default:
		return a.list(path.Join(c.volume(), snapshotsDir, cmp.Or(c.Parameters["snapshot"], "*")))
	}
}

func (a array) read(dir string) (entry, error) {
	var e entry
	data, err := a.root.ReadFile(path.Join(dir, stateFile))
	if errors.Is(err, fs.ErrNotExist) {
		return e, fmt.Errorf("%s: %w", dir, fs.ErrNotExist)
	} else if err != nil {
		return e, err
	}
	if err := json.Unmarshal(data, &e); err != nil {
		return e, fmt.Errorf("the state of %s is damaged: %w", dir, err)
	}
	return e, nil
}

func (a array) list(pattern string) ([]entry, error) {
	dirs, err := fs.Glob(a.root.FS(), pattern)
	if err != nil {
		return nil, err
	}
	entries := make([]entry, len(dirs))
	for i, dir := range dirs {
		if entries[i], err = a.read(dir); err != nil {
			return nil, err
		}
	}
	return entries, nil
}

// create makes dir, with a copy of the files of the volume source if there is one.
func (a array) create(dir, size, source string) error {
	if _, err := a.root.Lstat(dir); err == nil {
		return fmt.Errorf("%s: %w", dir, fs.ErrExist)
	}
	e := entry{Name: path.Base(dir), ID: rand.Text(), Size: size}
	state, err := json.Marshal(e)
	if err != nil {
		return err
	}
	draft := ".new-" + e.ID
	defer a.root.RemoveAll(draft) //nolint:errcheck // No command can name what is left.
	if err := a.root.MkdirAll(path.Join(draft, filesDir), 0o700); err != nil {
		return err
	}
	if source != "" {
		files, err := fs.Sub(a.root.FS(), path.Join(source, filesDir))
		if err != nil {
			return err
		}
		if err := os.CopyFS(filepath.Join(a.root.Name(), draft, filesDir), files); err != nil {
			return err
		}
	}
	if err := a.root.WriteFile(path.Join(draft, stateFile), state, 0o600); err != nil {
		return err
	}
	if err := a.root.MkdirAll(path.Dir(dir), 0o700); err != nil {
		return err
	}
	return a.root.Rename(draft, dir)
}

func (a array) remove(dir string) error {
	if _, err := a.read(dir); err != nil {
		return client.WithoutEffect(err)
	}
	trash := ".deleted-" + rand.Text()
	if err := a.root.Rename(dir, trash); err != nil {
		return client.WithoutEffect(err)
	}
	return a.root.RemoveAll(trash)
}
