package chain

import (
	"bufio"
	"cmp"
	"crypto/ed25519"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/countersign-io/countersign/internal/text"
)

// VerifyFiles verifies files, and the .jsonl files in directories, as one chain
// that passes through the kept checkpoints. They may be given in any order.
func VerifyFiles(paths []string, key ed25519.PublicKey, kept []Checkpoint) (Summary, error) {
	files, err := expand(paths)
	if err != nil {
		return Summary{}, err
	}
	starts := map[string]int64{}
	for _, file := range files {
		err := withFile(file, func(r io.Reader) error {
			// What is wrong with a first line is reported when the file's turn comes.
			for lines := bufio.NewScanner(text.NewReader(r)); lines.Scan(); {
				if line := trimEnd(lines.Bytes()); len(line) > 0 {
					opening, _ := ParseCheckpoint(line, key)
					starts[file] = opening.Sequence
					break
				}
			}
			return nil
		})
		if err != nil {
			return Summary{}, err
		}
	}
	// Of two files that start alike, the one named first was begun first, and is the one that may be unfinished.
	slices.SortFunc(files, func(a, b string) int {
		return cmp.Or(cmp.Compare(starts[a], starts[b]), cmp.Compare(filepath.Base(a), filepath.Base(b)))
	})
	v := NewVerifier(key)
	for _, c := range kept {
		if err := v.Expect(c); err != nil {
			return Summary{}, err
		}
	}
	for _, file := range files {
		if err := withFile(file, v.Read); err != nil {
			return Summary{}, err
		}
	}
	return v.Finish()
}

func expand(paths []string) (files []string, _ error) {
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		if info.Mode().IsRegular() {
			files = append(files, path)
			continue
		}
		entries, err := os.ReadDir(path)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if strings.EqualFold(filepath.Ext(entry.Name()), ".jsonl") {
				files = append(files, filepath.Join(path, entry.Name()))
			}
		}
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("there is no .jsonl file in %q", paths)
	}
	return files, nil
}

func withFile(path string, read func(io.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := read(file); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
