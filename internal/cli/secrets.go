package cli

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
	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

func errSecretFlag(name string, kind flagKind) error {
	how := "leave the flag out"
	if kind == onRequest {
		how = "give the flag without a value"
	}
	return usagef("-%s is a secret, and other users can see arguments; %s, then type the secret when asked or send it on standard input", name, how)
}

// isAskedOnRequest reports whether p is a secret that an update may leave as it is.
func isAskedOnRequest(m api.Method, p api.Param) bool {
	return p.Options.GetSecret() && !p.Options.GetFromFile() && m.IsUpdate() && !p.Required
}

// addSecrets asks for the request's secrets, in the order of their fields.
func (in *invocation) addSecrets(ctx context.Context, m api.Method, request proto.Message) error {
	for _, p := range m.Params {
		wanted, err := in.wants(ctx, m, p)
		if err != nil {
			return err
		}
		if !wanted {
			continue
		}
		value, err := in.askSecret(ctx, question{
			name:     p.Name,
			isNew:    strings.HasPrefix(p.Name, "new-") || strings.HasPrefix(string(m.Descriptor.Name()), "Create"),
			optional: !p.Required && !m.IsUpdate(),
		})
		if err != nil {
			return err
		}
		if err := setParam(request, p, value); err != nil {
			return err
		}
	}
	return nil
}

// wants reports whether p is a secret that this run must ask for.
func (in *invocation) wants(ctx context.Context, m api.Method, p api.Param) (bool, error) {
	switch target := in.values["username"]; {
	case p.Options.GetFromFile():
		return false, nil
	case p.Options.GetProof():
		return p.Required, nil // The server says when it needs another.
	case isAskedOnRequest(m, p):
		return in.on(p.Name), nil
	case p.Name == "current-password" && !isUnset(target):
		me, err := in.whoAmI(ctx)
		return text.Fold(target) == text.Fold(me.GetUser().GetUsername()) || target == me.GetUser().GetId(), err
	default:
		return p.Options.GetSecret(), nil
	}
}

// A question asks for one secret.
type question struct {
	name     string // as its flag would be named
	isNew    bool   // a typing error would go unnoticed, so a terminal asks twice
	optional bool   // an empty answer will do
}

// askSecret prompts without echo on a terminal, and otherwise reads a line of standard input.
func (in *invocation) askSecret(ctx context.Context, q question) (string, error) {
	noun := strings.ReplaceAll(q.name, "-", " ")
	file, ok := in.Stdin.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		answer, err := interruptibly(ctx, func() (string, error) { return in.readLine(q.optional) })
		if errors.Is(err, io.EOF) {
			return "", usagef("standard input ended before the %s; send each secret on a line of its own, or use a terminal", noun)
		}
		return answer, err
	}
	answer, err := in.prompt(ctx, file, "Enter the "+noun+": ")
	switch {
	case err != nil:
		return "", err
	case answer == "" && !q.optional:
		return "", fmt.Errorf("the %s is empty; nothing was sent", noun)
	case !q.isNew:
		return answer, nil
	}
	again, err := in.prompt(ctx, file, "Enter it again: ")
	if err == nil && again != answer {
		return "", errors.New("the two entries differ; nothing was sent")
	}
	return answer, err
}

func (in *invocation) prompt(ctx context.Context, terminal *os.File, prompt string) (string, error) {
	fd := int(terminal.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	defer term.Restore(fd, state) //nolint:errcheck // It brings echo back after an interrupt; nothing else could.
	fmt.Fprint(in.Stderr, prompt)
	defer fmt.Fprintln(in.Stderr)
	return interruptibly(ctx, func() (string, error) {
		answer, err := term.ReadPassword(fd)
		return string(answer), err
	})
}

// readLine returns the next line of standard input that is not empty. If only
// empty ones are left and emptyWillDo, it returns one; otherwise [io.EOF].
func (in *invocation) readLine(emptyWillDo bool) (string, error) {
	if in.lines == nil {
		in.lines = bufio.NewReader(io.LimitReader(in.Stdin, 1<<20))
		// UTF-16 cannot be cut into lines before it is decoded. Anything else is
		// read a line at a time, because the writer may keep the pipe open.
		if first, _ := in.lines.Peek(1); len(first) == 1 && first[0] >= 0xFE {
			data, readErr := io.ReadAll(in.lines)
			decoded, err := text.Decode(data)
			if err := cmp.Or(readErr, err); err != nil {
				return "", fmt.Errorf("standard input: %w", err)
			}
			in.lines.Reset(strings.NewReader(decoded))
		}
	}
	for sawEmpty := false; ; sawEmpty = true {
		data, err := in.lines.ReadBytes('\n')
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
		if line = strings.TrimRight(line, "\r\n"); line != "" {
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
