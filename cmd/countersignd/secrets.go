package main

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

// A secret is something to ask for that must not be a flag.
type secret struct {
	noun, variable string
	// isNew means that a typing error would go unnoticed, so a terminal asks twice.
	isNew bool
}

type secretReader struct {
	process
	lines *bufio.Reader
}

func newSecretReader(p process) secretReader {
	return secretReader{p, bufio.NewReader(io.LimitReader(p.stdin, 1<<16))}
}

// read takes s from its variable, or else the terminal without echo, or else the next line of standard input.
func (r secretReader) read(ctx context.Context, s secret) (string, error) {
	if value := r.getenv(s.variable); value != "" {
		// The variable may be left over from the first start.
		fmt.Fprintf(r.stderr, "Taking the %s from %s.\n", s.noun, s.variable)
		return value, nil
	}
	file, ok := r.stdin.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		answer, err := untilDone(ctx, r.line)
		if errors.Is(err, io.EOF) {
			return "", fmt.Errorf("standard input ended before the %s; send each secret on a line of its own, or use a terminal", s.noun)
		}
		return answer, err
	}
	answer, err := r.prompt(ctx, int(file.Fd()), "Enter the "+s.noun+": ")
	if err != nil || !s.isNew {
		return answer, err
	}
	again, err := r.prompt(ctx, int(file.Fd()), "Enter it again: ")
	if err == nil && again != answer {
		return "", errors.New("the two entries differ; nothing has changed")
	}
	return answer, err
}

func (r secretReader) prompt(ctx context.Context, terminal int, prompt string) (string, error) {
	state, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	defer term.Restore(terminal, state) //nolint:errcheck // Nothing else could bring echo back after an interrupt.
	fmt.Fprint(r.stderr, prompt)
	defer fmt.Fprintln(r.stderr)
	return untilDone(ctx, func() (string, error) {
		answer, err := term.ReadPassword(terminal)
		return string(answer), err
	})
}

// line returns the next line that is not empty, or io.EOF.
func (r secretReader) line() (string, error) {
	// After a UTF-16 byte order mark, lines can be told apart only once all is decoded.
	if first, _ := r.lines.Peek(1); len(first) == 1 && first[0] >= 0xFE {
		data, readErr := io.ReadAll(r.lines)
		decoded, err := text.Decode(data)
		if err := cmp.Or(readErr, err); err != nil {
			return "", fmt.Errorf("standard input: %w", err)
		}
		r.lines.Reset(strings.NewReader(decoded))
	}
	for {
		data, err := r.lines.ReadBytes('\n')
		if len(data) == 0 {
			return "", err
		}
		line, err := text.Decode(data)
		if err != nil {
			return "", fmt.Errorf("standard input: %w", err)
		}
		if line = strings.TrimRight(line, "\n"); line != "" {
			return line, nil
		}
	}
}

// untilDone abandons a read that blocks when ctx ends.
func untilDone(ctx context.Context, read func() (string, error)) (string, error) {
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
