package cli

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
)

// A catalog holds the operations that check can ask about, by name.
type catalog map[string]*gatekeeperv1.Operation

func (in *invocation) catalog(ctx context.Context) (catalog, error) {
	request, response := &gatekeeperv1.ListOperationsRequest{}, &gatekeeperv1.ListOperationsResponse{}
	err := api.AllPages(request, response, func(page proto.Message) error {
		return in.invoke(ctx, gatekeeperv1.CatalogService_ListOperations_FullMethodName, request, page)
	})
	known := catalog{}
	for _, operation := range response.GetOperations() {
		known[operation.GetName()] = operation
	}
	return known, err
}

func (c catalog) names() []string { return slices.Collect(maps.Keys(c)) }

// find returns the operation that operands abbreviate. If there is none it returns
// one named as typed, so that the server's denial can offer the nearest names.
func (c catalog) find(operands []string) (*gatekeeperv1.Operation, error) {
	words := strings.Fields(text.Plain(strings.Join(operands, " ")))
	path, err := expandWords(c.names(), words)
	if ambiguous := (*text.AmbiguousError)(nil); errors.As(err, &ambiguous) {
		return nil, usageError{err}
	}
	if operation := c[strings.Join(path, " ")]; operation != nil && len(path) == len(words) {
		return operation, nil
	}
	return &gatekeeperv1.Operation{Name: strings.Join(words, " ")}, nil
}

// suggestOperation returns the words and parameters that can follow in a check, or nothing if the server does not say soon.
func suggestOperation(ctx context.Context, in *invocation) []string {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	known, _ := in.catalog(ctx)
	path, err := expandWords(known.names(), in.operands)
	if err != nil {
		return nil
	}
	next := nextWords(known.names(), path)
	for _, field := range known[strings.Join(path, " ")].GetFields() {
		next = append(next, "-"+field.GetName())
	}
	for i, word := range next {
		next[i] = text.Escape(word)
	}
	return next
}

// checkParameters expands the parameters' names against those that the operation declares, and asks for the secret ones.
func (in *invocation) checkParameters(ctx context.Context, operation *gatekeeperv1.Operation) (map[string]string, error) {
	declared := map[string]*gatekeeperv1.Field{}
	for _, field := range operation.GetFields() {
		declared[field.GetName()] = field
	}
	values := map[string]string{}
	var secrets []string
	for _, p := range in.parameters {
		name, err := text.Expand(p.name, slices.Sorted(maps.Keys(declared)))
		if ambiguous := (*text.AmbiguousError)(nil); errors.As(err, &ambiguous) {
			return nil, usageError{err}
		} else if err != nil {
			name = p.name
		}
		if _, twice := values[name]; twice {
			return nil, usagef("-%s is given twice", name)
		}
		switch field := declared[name]; {
		case field.GetSecret() && !p.bare:
			return nil, errSecretFlag(name, onRequest)
		case field.GetSecret():
			secrets = append(secrets, name)
		case p.bare && field != nil && field.GetType() != gatekeeperv1.Field_TYPE_BOOLEAN:
			return nil, usagef("-%s needs a value; write one that looks like a flag as -%[1]s=VALUE", name)
		case p.bare:
			p.value = "true"
		case !utf8.ValidString(p.value):
			return nil, usagef("-%s: the value is not UTF-8; check the terminal's encoding", name)
		}
		values[name] = p.value
	}
	for _, name := range secrets {
		var err error
		if values[name], err = in.askSecret(ctx, question{name: text.Escape(name)}); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// parseObject reads the value of -object.
func parseObject(s string) (map[string]string, error) {
	object, err := query.ParseValues(s)
	if err != nil {
		return nil, usagef("-object: %v", err)
	}
	return object, nil
}
