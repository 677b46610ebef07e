package cli

import (
	"fmt"
	"io"
	"os"
	"strings"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

// newRequest returns m's request with the flags' values, and without its secrets. In an
// update, the flags that were given become the mask, so one without a value clears its field.
func newRequest(m api.Method, flags map[string]string) (proto.Message, error) {
	values := map[string]string{}
	for _, p := range m.Params {
		value, given := flags[p.Name]
		switch {
		case !given, p.Options.GetSecret() && !p.Options.GetFromFile() && !isAskedOnRequest(m, p):
		case isUnset(value) || p.Options.GetSecret() && !p.Options.GetFromFile():
			values[p.Name] = ""
		case p.Options.GetFromFile():
			content, err := readText(value)
			if err != nil {
				return nil, fmt.Errorf("-%s: %w", p.Name, err)
			}
			// It is more likely a failed download than a wish to clear the field.
			if strings.TrimSpace(content) == "" {
				return nil, fmt.Errorf("-%s: %s is empty", p.Name, value)
			}
			values[p.Name] = content
		default:
			values[p.Name] = value
		}
	}
	request, err := m.Build(values)
	switch {
	case err != nil:
		return nil, usagef("-%v", err)
	case m.ChangesNothing(request) && m.Path != identityv1.IdentitySourceService_TestIdentitySource_FullMethodName: // That tests the saved settings.
		return nil, usagef("there is nothing to change; give a flag with its new value, or -help to list them")
	}
	return request, nil
}

// setParam stores a value, as people type it, in a request's field.
func setParam(request proto.Message, p api.Param, value string) error {
	if err := p.Set(request, value); err != nil {
		return usagef("-%v", err)
	}
	return nil
}

// readText reads a text file in any encoding that editors save.
func readText(path string) (string, error) { return readTextUpTo(path, 1) }

func readTextUpTo(path string, mebibytes int) (string, error) {
	limit := mebibytes << 20
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err != nil {
		return "", err
	}
	if len(data) > limit {
		return "", fmt.Errorf("%s is larger than the limit of %d MiB; is it the right file?", path, mebibytes)
	}
	content, err := text.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return content, nil
}
