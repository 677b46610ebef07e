package ontap

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// body returns the request's JSON object. No body is an empty one.
func (c *call) body() (object, error) {
	data, err := io.ReadAll(c.request.Body)
	if errors.As(err, new(*http.MaxBytesError)) {
		return nil, reason.InvalidArgument.Errorf("the request is larger than the limit of 1 MiB; send less at a time")
	} else if err != nil {
		return nil, reason.InvalidArgument.Errorf("the body did not arrive whole; send it again")
	}
	decoded, err := text.Decode(data)
	if err != nil {
		return nil, reason.InvalidArgument.Errorf("the body is not text: %v", err)
	}
	var body object
	if strings.TrimSpace(decoded) != "" && json.Unmarshal([]byte(decoded), &body) != nil {
		return nil, reason.InvalidArgument.Errorf("the body must be one JSON object")
	}
	return body, nil
}

// parameters turns the request's body into the parameters of an RPC.
func (r resource) parameters(ctx context.Context, c *call) (map[string]string, error) {
	body, err := c.body()
	if err != nil {
		return nil, err
	}
	parameters := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(body)) {
		field, err := r.fields.find(name)
		switch p := r.fields[field]; {
		case err != nil:
		case name == "owner":
			err = c.checkBodyOwner(ctx, body[name])
		case field == ownerName, field == ownerUUID:
			err = c.checkBodyOwner(ctx, object{name[len("owner."):]: body[name]})
		case p.OutputOnly:
			err = reason.Invalid(name, "it cannot be set")
		default:
			parameters[p.Name], err = parameter(name, p, body[name])
		}
		if err != nil {
			return nil, err
		}
	}
	return parameters, nil
}

// parameter writes a JSON value as the command line takes it, where empty text unsets.
// Ansible's templates make strings of numbers and booleans, so those may be strings.
func parameter(name string, p api.Param, value any) (string, error) {
	kind := p.Field().Type
	switch {
	case kind == query.Boolean && (value == nil || value == ""):
		return "", reason.Invalid(name, "give true or false")
	case value == nil:
		return "", nil
	case p.Descriptor().IsList():
		return listParameter(name, value)
	}
	switch v := value.(type) {
	case string:
		return v, nil
	case bool:
		if kind == query.Boolean {
			return strconv.FormatBool(v), nil
		}
	case float64:
		if kind == query.Integer {
			return strconv.FormatFloat(v, 'f', -1, 64), nil
		}
	}
	return "", reason.Invalid(name, "the value has the wrong type")
}

// listParameter takes each item as a string, or as an object with only a name.
func listParameter(name string, value any) (string, error) {
	items, valid := value.([]any)
	words := make([]string, len(items))
	for i, item := range items {
		if named, ok := item.(object); ok && len(named) == 1 {
			item = named["name"]
		}
		words[i], _ = item.(string)
	}
	if !valid || slices.Contains(words, "") {
		return "", reason.Invalid(name, `give a list of names, as ["a"] or [{"name": "a"}]`)
	}
	return text.JoinList(words), nil
}
