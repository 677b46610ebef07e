package ontap

import (
	"encoding/json"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

const (
	ownerName = "owner.name"
	ownerUUID = "owner.uuid"
)

// A resource is one of ONTAP's kinds of record, and the RPCs behind it.
type resource struct {
	path string
	// key is the field that names a record. The settings have none.
	key         string
	ownerInPath bool
	fields      fields

	listRPC, getRPC, createRPC, updateRPC, deleteRPC string
	// voteRPCs, by the state that is asked for, take the place of updateRPC.
	voteRPCs map[string]string
	// narrow, if set, drops from a listing what ONTAP's clients would misread.
	narrow func(*call, []record) []record
}

// fields holds the native field behind each of ONTAP's, which has a dot if it is inside an object.
type fields map[string]api.Param

// fieldsOf finds the fields of a message, given the flag of each.
func fieldsOf(message proto.Message, flags map[string]string) fields {
	params, found := api.Fields(message.ProtoReflect().Descriptor()), fields{}
	for name, flag := range flags {
		found[name] = params[slices.IndexFunc(params, func(p api.Param) bool { return p.Name == flag })]
	}
	return found
}

// find returns the field that a client means. An object stands for the name in it.
func (f fields) find(name string) (string, error) {
	for _, candidate := range []string{name, name + ".name"} {
		if _, known := f[candidate]; known {
			return candidate, nil
		}
	}
	return "", reason.InvalidArgument.Errorf("there is no field %s%s", text.Excerpt(name), text.Suggest(name, slices.Sorted(maps.Keys(f))))
}

// A record holds the values of ONTAP's fields as they are shown, so a filter finds what a client has read.
type record map[string][]string

func (r record) text(field string) string { return strings.Join(r[field], ",") }

func (f fields) read(message proto.Message) record {
	r := record{}
	for name, p := range f {
		for _, value := range p.Values(message) {
			switch kind := p.Field().Type; {
			case name == ownerUUID:
				value = uuidOf(value)
			case kind == query.Duration:
				d, _ := units.ParseDuration(value) // Values has written it.
				value = units.FormatISODuration(d)
			case kind == query.Time:
				t, _ := units.ParseTime(value) // Likewise.
				value = formatTime(t)
			}
			r[name] = append(r[name], value)
		}
	}
	return r
}

// formatTime writes whole seconds and a numeric offset, as ONTAP does.
func formatTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05-07:00") }

// view returns what writes a record with the fields that were asked for. Those that identify it are always there.
func (r resource) view(o options) (func(record) object, error) {
	all, wanted := len(o.fields) == 0, map[string]bool{r.key: true, "owner": true}
	for _, name := range o.fields {
		if name == "*" || name == "**" {
			all = true
		} else if field, err := r.fields.find(strings.TrimSuffix(name, ".*")); err == nil {
			outer, _, _ := strings.Cut(field, ".")
			wanted[outer] = true
		} else if !o.ignoreUnknownFields && name != "_links" {
			return nil, err
		}
	}
	return func(rec record) object {
		shown := r.fields.write(rec)
		maps.DeleteFunc(shown, func(name string, _ any) bool { return !all && !wanted[name] })
		shown["_links"] = links(r.href(rec))
		return shown
	}, nil
}

func (f fields) write(r record) object {
	shown := object{}
	for name, values := range r {
		outer, inner, nested := strings.Cut(name, ".")
		switch p := f[name]; {
		case p.Descriptor().IsList() && nested:
			items := make([]object, len(values))
			for i, value := range values {
				items[i] = object{inner: value}
			}
			shown[outer] = items
		case p.Descriptor().IsList():
			shown[name] = values
		case nested:
			shown[outer] = object{"name": r.text(ownerName), "uuid": r.text(ownerUUID)}
		case p.Field().Type == query.Boolean, p.Field().Type == query.Integer:
			shown[name] = json.RawMessage(values[0])
		default:
			shown[name] = values[0]
		}
	}
	return shown
}

func (r resource) href(rec record) string {
	path := r.path
	if r.ownerInPath {
		path += "/" + rec.text(ownerUUID)
	}
	if r.key != "" {
		path += "/" + strings.ReplaceAll(url.PathEscape(rec.text(r.key)), "+", "%2B")
	}
	return path
}

func links(self string) object { return object{"self": object{"href": self}} }
