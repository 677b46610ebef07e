package cli

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/prompt"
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
	if in.prompts == nil {
		in.prompts = prompt.New(in.Stdin, in.Stderr)
	}
	answer, err := in.prompts.Ask(ctx, prompt.Question{Noun: strings.ReplaceAll(q.name, "-", " "), IsNew: q.isNew, Optional: q.optional})
	if errors.Is(err, prompt.ErrEnded) {
		return "", usagef("%v", err)
	}
	return answer, err
}
