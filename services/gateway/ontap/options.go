package ontap

import (
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

const (
	defaultMaxRecords = 10000
	// afterOption is how the link to the next page says where that starts.
	afterOption = "after"
)

// options are the parameters of a URL.
type options struct {
	fields, orderBy     []string
	maxRecords          int
	ignoreUnknownFields bool
	// returnRecords is nil if it was not given, since its default depends on the method.
	returnRecords *bool
	after         string
	// filters are all other parameters.
	filters url.Values
}

// parseOptions refuses what it cannot read. Dropping a filter would widen a change.
func parseOptions(rawQuery string) (options, error) {
	o := options{maxRecords: defaultMaxRecords, filters: url.Values{}}
	values, err := url.ParseQuery(rawQuery)
	if err != nil {
		return o, reason.InvalidArgument.Errorf("the URL's parameters are not properly percent-encoded")
	}
	for name, given := range values {
		switch value := strings.Join(given, ","); name {
		case "fields":
			o.fields = text.SplitList(value)
		case "order_by":
			o.orderBy = text.SplitList(value)
		case "max_records":
			o.maxRecords, err = parseCount(value, 1)
		case "return_timeout": // No call leaves a job running, so there is nothing to wait for.
			_, err = parseCount(value, 0)
		case "return_records":
			o.returnRecords = new(bool)
			*o.returnRecords, err = units.ParseBool(value)
		case "ignore_unknown_fields":
			o.ignoreUnknownFields, err = units.ParseBool(value)
		case afterOption:
			o.after = value
		default:
			o.filters[name] = given
		}
		if err != nil {
			return o, reason.Invalid(name, "%v", err)
		}
	}
	return o, nil
}

func parseCount(s string, least int) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil || n < least {
		return 0, errors.New("give a whole number of at least " + strconv.Itoa(least))
	}
	return n, nil
}

// refuseFilters is for a call that has nothing to choose from.
func (o options) refuseFilters() error {
	if len(o.filters) > 0 {
		return reason.InvalidArgument.Errorf("this call takes no parameter %s", text.Excerpt(slices.Min(slices.Collect(maps.Keys(o.filters)))))
	}
	return nil
}
