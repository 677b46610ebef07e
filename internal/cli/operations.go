package cli

import (
	"context"
	"errors"
	"slices"
	"strings"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

const operationFlag = "operation"

// namesOperation reports whether m's -operation is a name from the catalog.
func namesOperation(m api.Method) bool {
	fields := m.Params
	if m.IsList() {
		fields = slices.Concat(fields, entryFields(m))
	}
	return slices.ContainsFunc(fields, func(p api.Param) bool {
		return p.Name == operationFlag && p.Options.GetRefersTo() == optionsv1.Reference_REFERENCE_OPERATION
	})
}

// withFullOperation makes run see the words of -operation in full. A value that
// abbreviates no operation or directory, such as a filter's pattern, stays as typed.
func withFullOperation(run func(context.Context, *invocation) error) func(context.Context, *invocation) error {
	return func(ctx context.Context, in *invocation) error {
		typed := in.values[operationFlag]
		if isUnset(typed) {
			return run(ctx, in)
		}
		known, err := in.catalog(ctx)
		if err != nil {
			return err
		}
		words := strings.Fields(text.Plain(typed))
		path, err := expandWords(known.names(), words)
		if ambiguous := (*text.AmbiguousError)(nil); errors.As(err, &ambiguous) {
			return usagef("-%s: %v", operationFlag, err)
		}
		if len(path) == len(words) {
			in.values[operationFlag] = strings.Join(path, " ")
		}
		return run(ctx, in)
	}
}
