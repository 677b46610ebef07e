package audit

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"time"
)

// fileBytes is the size at which a file is closed.
const fileBytes = 64 << 20

// files writes the log to a directory. It only ever appends, and only to a file
// that it made and that is as it left it. Otherwise it starts a new one.
type files struct {
	dir string
	now func() time.Time

	// path is the current file, or empty. It was begun on day, and ends with the event last.
	path       string
	day        string
	size, last int64
	open       *os.File
}

func (f *files) write(_ context.Context, runs iter.Seq2[run, error]) (err error) {
	defer func() {
		if err = errors.Join(err, f.close()); err != nil {
			f.path = "" // It may end within a line.
		}
	}()
	f.reopen()
	for r, err := range runs {
		if err != nil {
			return err
		}
		if f.open == nil || f.last+1 != r.GetFirstSequence() || f.size >= fileBytes || f.day != f.today() {
			if err := f.begin(r); err != nil {
				return err
			}
		}
		if _, err := f.open.Write(r.lines); err != nil {
			return err
		}
		f.size, f.last = f.size+int64(len(r.lines)), r.GetLastSequence()
	}
	return nil
}

func (f *files) today() string { return f.now().UTC().Format(time.DateOnly) }

// reopen opens the current file, unless it has been moved, removed or changed in size.
func (f *files) reopen() {
	if info, err := os.Stat(f.path); err == nil && info.Size() == f.size {
		f.open, _ = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0) // Without it, a new file is begun.
	}
}

// begin starts a file with the checkpoint that r goes on from. Names sort in the order of the log.
func (f *files) begin(r run) (err error) {
	if err := errors.Join(f.close(), os.MkdirAll(f.dir, 0o700)); err != nil {
		return err
	}
	name := fmt.Sprintf("audit-%012d-%s.jsonl", r.GetFirstSequence(), f.now().UTC().Format("20060102T150405.000Z"))
	f.path, f.day, f.size = filepath.Join(f.dir, name), f.today(), int64(len(r.opening))
	if f.open, err = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|os.O_EXCL, 0o640); err != nil {
		return err
	}
	if _, err := f.open.Write(r.opening); err != nil {
		// A full disk must not gain an empty file with every try.
		return errors.Join(err, os.Remove(f.path))
	}
	dir, err := os.Open(f.dir)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// close returns once what was written is on the disk.
func (f *files) close() error {
	file := f.open
	if f.open = nil; file == nil {
		return nil
	}
	return errors.Join(file.Sync(), file.Close())
}
