package chain

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

const (
	// maxEventBytes lets any event fit in one of etcd's transactions, however badly it compresses.
	maxEventBytes = 1200 << 10
	// What is left of an event that is too long: its lists and maps have keptItems, and its texts keptBytes.
	keptItems, keptBytes = 64, 512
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
	return compact.Bytes(), err
}

func abridge(event *decisionv1.Event) *decisionv1.Event {
	short := proto.CloneOf(event)
	short.Parameters, short.Approvers = map[string]string{}, nil
	for _, name := range first(slices.Sorted(maps.Keys(event.GetParameters()))) {
		short.Parameters[clip(name)] = clip(event.GetParameters()[name])
	}
	for _, name := range first(event.GetApprovers()) {
		short.Approvers = append(short.Approvers, clip(name))
	}
	short.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if text, ok := value.Interface().(string); ok {
			short.ProtoReflect().Set(field, protoreflect.ValueOfString(clip(text)))
		}
		return true
	})
	return short
}

func first(items []string) []string { return items[:min(len(items), keptItems)] }

func clip(text string) string {
	if len(text) <= keptBytes {
		return text
	}
	return strings.ToValidUTF8(text[:keptBytes], "") + "…"
}
