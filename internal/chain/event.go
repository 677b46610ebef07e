package chain

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	// maxEventBytes lets any event fit in one of etcd's transactions, however badly it compresses.
	maxEventBytes = 1200 << 10
	// keptItems is how much of a list or a map an abridged event has. It is more than a
	// check has parameters, so that nobody can push the telling one out with others.
	keptItems = 144
	// keptValueBytes is how much JSON it has of a parameter's value, and keptBytes of any other text.
	keptValueBytes, keptBytes = 5 << 10, 1 << 10
)

// Encode returns an event as a line holds it. JSON can be six times the size of
// the stored event, and one that could not be sealed would hold up all that
// follow, so one that is too long is abridged and says so.
func Encode(event *decisionv1.Event) ([]byte, error) {
	whole, err := marshal(event)
	if err != nil || len(whole) <= maxEventBytes {
		return whole, err
	}
	short := abridge(event)
	short.Message += fmt.Sprintf(" (abridged from %d bytes with SHA-256 %x)", len(whole), sha256.Sum256(whole))
	return marshal(short)
}

// Decode reads what Encode wrote, in this release or a later one.
func Decode(encoded []byte) (*decisionv1.Event, error) {
	event := &decisionv1.Event{}
	return event, protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(encoded, event)
}

func marshal(event *decisionv1.Event) ([]byte, error) {
	spaced, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(event)
	if err != nil {
		return nil, err
	}
	var compact bytes.Buffer
	err = json.Compact(&compact, spaced)
	return text.EscapeJSON(compact.Bytes()), err
}

func abridge(event *decisionv1.Event) *decisionv1.Event {
	short := proto.CloneOf(event)
	short.Parameters, short.Approvers = map[string]string{}, nil
	for _, name := range first(slices.Sorted(maps.Keys(event.GetParameters()))) {
		short.Parameters[clip(name, keptBytes)] = clip(event.GetParameters()[name], keptValueBytes)
	}
	for _, name := range first(event.GetApprovers()) {
		short.Approvers = append(short.Approvers, clip(name, keptBytes))
	}
	short.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if s, ok := value.Interface().(string); ok {
			short.ProtoReflect().Set(field, protoreflect.ValueOfString(clip(s, keptBytes)))
		}
		return true
	})
	return short
}

func first(items []string) []string { return items[:min(len(items), keptItems)] }

// clip returns the start of s that takes no more than room bytes in a line.
func clip(s string, room int) string {
	for i, r := range s {
		switch {
		case r < ' ':
			room -= len(`\u0000`)
		case r == '"', r == '\\':
			room -= len(`\"`)
		default:
			room -= len(text.EscapeJSON([]byte(string(r))))
		}
		if room < 0 {
			return s[:i] + "…"
		}
	}
	return s
}
