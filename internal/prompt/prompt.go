// Package prompt asks for secrets, which must never be flags: on a terminal
// without echo, and otherwise as lines of standard input.
package prompt

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/countersign-io/countersign/internal/text"
)

const maxInput = 1 << 20

// ErrEnded is wrapped by the error for a standard input that has too few lines.
var ErrEnded = errors.New("standard input ended")

// A Question asks for one secret.
type Question struct {
	Noun string
	// IsNew means that a typing error would go unnoticed, so a terminal asks twice.
	IsNew bool
	// Optional means that an empty answer will do.
	Optional bool
}

// A Reader asks one question after another.
type Reader struct {
	stdin  io.Reader
	stderr io.Writer
	lines  *bufio.Reader
}

// New returns a reader that touches stdin only when asked.
func New(stdin io.Reader, stderr io.Writer) *Reader { return &Reader{stdin: stdin, stderr: stderr} }

// Ask returns the answer, or gives up when ctx ends.
func (r *Reader) Ask(ctx context.Context, q Question) (string, error) {
	file, ok := r.stdin.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		answer, err := interruptibly(ctx, func() (string, error) { return r.readLine(q.Optional) })
		if errors.Is(err, io.EOF) {
			return "", fmt.Errorf("%w before the %s; send each secret on a line of its own, or use a terminal", ErrEnded, q.Noun)
		}
		return answer, err
	}
	answer, err := r.prompt(ctx, file, "Enter the "+q.Noun+": ")
	switch {
	case err != nil:
		return "", err
	case answer == "" && !q.Optional:
		return "", fmt.Errorf("the %s is empty; nothing was sent", q.Noun)
	case !q.IsNew:
		return answer, nil
	}
	again, err := r.prompt(ctx, file, "Enter it again: ")
	if err == nil && again != answer {
		return "", errors.New("the two entries differ; nothing was sent")
	}
	return answer, err
}

func (r *Reader) prompt(ctx context.Context, terminal *os.File, prompt string) (string, error) {
	fd := int(terminal.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	defer term.Restore(fd, state) //nolint:errcheck // It brings echo back after an interrupt; nothing else could.
	fmt.Fprint(r.stderr, prompt)
	defer fmt.Fprintln(r.stderr)
	return interruptibly(ctx, func() (string, error) {
		answer, err := term.ReadPassword(fd)
		return string(answer), err
	})
}

// readLine returns the next line of standard input that is not blank. If only
// blank ones are left and emptyWillDo, it returns one; otherwise [io.EOF].
func (r *Reader) readLine(emptyWillDo bool) (string, error) {
	if r.lines == nil {
		r.lines = bufio.NewReader(io.LimitReader(r.stdin, maxInput))
		// UTF-16 cannot be cut into lines before it is decoded. Anything else is
		// read a line at a time, because the writer may keep the pipe open.
		if first, _ := r.lines.Peek(1); len(first) == 1 && first[0] >= 0xFE {
			data, readErr := io.ReadAll(r.lines)
			decoded, err := text.Decode(data)
			if err := cmp.Or(readErr, err); err != nil {
				return "", fmt.Errorf("standard input: %w", err)
			}
			r.lines.Reset(strings.NewReader(decoded))
		}
	}
	for sawEmpty := false; ; sawEmpty = true {
		data, err := r.lines.ReadBytes('\n')
		switch {
		case len(data) == 0 && errors.Is(err, io.EOF) && sawEmpty && emptyWillDo:
			return "", nil
		case len(data) == 0:
			return "", err
		}
		line, err := text.Decode(data)
		if err != nil {
			return "", fmt.Errorf("standard input: %w", err)
		}
		if line = strings.TrimRight(line, "\r\n"); strings.TrimSpace(line) != "" {
			return line, nil
		}
	}
}

// interruptibly gives up on a blocking read when ctx ends.
func interruptibly(ctx context.Context, read func() (string, error)) (string, error) {
	var answer string
	done := make(chan error, 1)
	go func() {
		var err error
		answer, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return answer, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
