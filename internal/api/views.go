package api

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/countersign-io/countersign/internal/query"
)

const warningsField = "warnings"

// Visible returns the fields of a message that views show. If it has
// several messages inside it, the fields of all but the first are named after theirs.
func Visible(message protoreflect.MessageDescriptor) []Param {
	var (
		fields []Param
		first  protoreflect.FieldDescriptor
	)
	for _, p := range Fields(message) {
		if len(p.Path) > 1 {
			if first = cmp.Or(first, p.Path[0]); first != p.Path[0] {
				p.Name = query.FieldName(string(p.Path[0].Name())) + "-" + p.Name
			}
		}
		if !p.Options.GetSecret() && p.Descriptor().Name() != warningsField {
			fields = append(fields, p)
		}
	}
	return fields
}

// Label turns a flag's name into a heading.
func Label(name string) string {
	words := strings.Split(name, "-")
	for i, word := range words {
		if slices.Contains([]string{"api", "ca", "dn", "id", "tls", "upn", "uri", "url"}, word) {
			words[i] = strings.ToUpper(word)
		} else {
			words[i] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, " ")
}

// Warnings returns what an answer warns of, if it has such a field.
func Warnings(message proto.Message) []string {
	if field := message.ProtoReflect().Descriptor().Fields().ByName(warningsField); field != nil {
		return Param{Path: []protoreflect.FieldDescriptor{field}}.Values(message)
	}
	return nil
}

// Messages returns the items of a parameter that is a list of messages.
func (p Param) Messages(message proto.Message) []proto.Message {
	var items []proto.Message
	for item := range each(p.holder(message).Get(p.Descriptor()).List()) {
		items = append(items, item.Message().Interface())
	}
	return items
}
