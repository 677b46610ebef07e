package ontap

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// each returns the handler that changes the records that filters choose.
func (r resource) each(plan planner) handler {
	return func(ctx context.Context, c *call) (object, error) {
		if len(c.options.filters) == 0 {
			return nil, reason.InvalidArgument.Errorf("choose the records with a filter; %s=* is all of them", r.key)
		}
		if c.options.after != "" {
			return nil, reason.Invalid(afterOption, "it only pages a listing; choose the records with a filter")
		}
		ch, err := plan(ctx, c)
		if err != nil {
			return nil, err
		}
		records, err := r.selected(ctx, c)
		if err != nil {
			return nil, err
		}
		if len(records) > c.options.maxRecords {
			return nil, reason.Invalid("max_records", "the filters choose %d records; narrow them", len(records))
		}
		// Nothing is begun that is bound to fail. Also, by its key alone a guard rail would be taken for its operation's rule.
		if i := slices.IndexFunc(records, record.isGuardRail); i >= 0 {
			return nil, reason.SystemDefined.Errorf("%q has a guard rail, which cannot be changed or deleted; add the filter %s=false",
				records[i].text(r.key), systemDefined)
		}
		return r.applyAll(ctx, c, ch, records)
	}
}

// applyAll stops at a refusal. It goes on past a change that is held, so
// that one call opens every request, and the same call can later use them all.
func (r resource) applyAll(ctx context.Context, c *call, ch change, records []record) (object, error) {
	var held, warnings []string
	done := 0
	progress := func(message string) string {
		if len(records) == 1 {
			return message
		}
		return fmt.Sprintf("%s (%d of %d records were changed, and %d held for approval)", message, done, len(records), len(held))
	}
	for _, rec := range records {
		changed, err := r.apply(ctx, c, ch, rec.text(r.key))
		switch refusal := reason.From(err); {
		case err == nil:
			done, warnings = done+1, append(warnings, api.Warnings(changed)...)
		case reason.ApprovalRequired.Is(err):
			held = append(held, refusal.Message)
		case refusal == nil:
			return nil, err
		default:
			refusal.Message = progress(refusal.Message)
			return nil, refusal
		}
	}
	if len(held) > 0 {
		return nil, reason.ApprovalRequired.Errorf("%s", progress(strings.Join(held, " ")))
	}
	return withWarnings(object{"num_records": done}, warnings), nil
}
