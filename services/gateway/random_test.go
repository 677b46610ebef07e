package gateway_test

import (
	"context"
	"flag"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"buf.build/go/protovalidate"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/harness"
)

var (
	seed   = flag.Uint64("seed", 1, "the seed of the random requests")
	rounds = flag.Int("rounds", 6, "how many random requests each RPC gets")
)

// A dice fills in requests with what exists, with extremes and with nonsense.
type dice struct {
	*rand.Rand
	// url is the test's own server.
	url string
}

// So that the services call nothing but the test's server, a host is never set, and a URL always leads there.
var (
	hostField = regexp.MustCompile(`host|server|service_name|address`)
	urlField  = regexp.MustCompile(`url|uri`)
)

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d dice) fill(m protoreflect.Message) {
	density := pick(d, 0.3, 0.6, 0.9)
	for i := range m.Descriptor().Fields().Len() {
		switch field := m.Descriptor().Fields().Get(i); {
		case d.Float64() > density, hostField.MatchString(string(field.Name())):
		case field.IsMap():
			key := protoreflect.ValueOfString(pick(d, "vserver", "volume", "size", "id", "A", " ")).MapKey()
			m.Mutable(field).Map().Set(key, d.value(field.MapValue(), m.Mutable(field).Map().NewValue()))
		case field.IsList():
			for list := m.Mutable(field).List(); list.Len() == 0 || d.IntN(3) == 0; {
				list.Append(d.value(field, list.NewElement()))
			}
		default:
			m.Set(field, d.value(field, m.NewField(field)))
		}
	}
}

func (d dice) value(field protoreflect.FieldDescriptor, blank protoreflect.Value) protoreflect.Value {
	number := pick[int64](d, 0, 1, 1, 2, 50, 3600, -1, math.MaxInt32, math.MinInt32, math.MaxInt64, math.MinInt64)
	switch field.Kind() {
	case protoreflect.MessageKind:
		d.fill(blank.Message())
	case protoreflect.StringKind:
		return protoreflect.ValueOfString(d.text(string(field.Name())))
	case protoreflect.BytesKind:
		return protoreflect.ValueOfBytes(make([]byte, pick(d, 0, 1, 32)))
	case protoreflect.BoolKind:
		return protoreflect.ValueOfBool(d.IntN(2) == 0)
	case protoreflect.EnumKind:
		return protoreflect.ValueOfEnum(protoreflect.EnumNumber(d.IntN(field.Enum().Values().Len() + 1)))
	case protoreflect.Int32Kind:
		return protoreflect.ValueOfInt32(int32(number))
	case protoreflect.Int64Kind:
		return protoreflect.ValueOfInt64(number)
	}
	return blank
}

func (d dice) text(field string) string {
	switch {
	case urlField.MatchString(field):
		return d.url + pick(d, "", "/a", "/${username}", "/%")
	case d.IntN(3) == 0:
		return pick(d, "", " ", "-", "*", "/", "../a", "group/", "0", "-1", `"`, "a,b", "%s%", "\x00", "a\nb", "\u202e", "İ", strings.Repeat("ﷺ", 256))
	case field == "operation":
		return pick(d, "volume delete", "volume modify", "security login create")
	case field == "query", field == "filter":
		return pick(d, "", "-volume a*", "-name !a", "-index 1..2", "-size >1EB")
	case field == "paths":
		return pick(d, "*", "comment", "enabled", "query", "permissions")
	case field == "permissions":
		return "root_access"
	case strings.Contains(field, "pass"):
		return pick(d, harness.Password, harness.Passphrase)
	}
	return pick(d, "a", "a", "b", "1")
}

// request prefers one that passes validation, and so reaches its handler.
func (d dice) request(m api.Method) (request proto.Message) {
	for range 50 {
		request = m.NewRequest()
		d.fill(request.ProtoReflect())
		if prepared := proto.Clone(request); api.Prepare(prepared) == nil && protovalidate.Validate(prepared) == nil {
			break
		}
	}
	return request
}

func TestNoRequestIsAnInternalError(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("a", "root_access")
	s.AddTenant("b")
	peer := httptest.NewTLSServer(http.NotFoundHandler())
	defer peer.Close()
	d := dice{rand.New(rand.NewPCG(*seed, 0)), peer.URL}
	public := slices.DeleteFunc(slices.Clone(must(api.Methods())), func(m api.Method) bool { return len(m.Internal) > 0 })
	succeeded := map[string]bool{}
	for range *rounds {
		for _, m := range public {
			s.Clock.Advance(time.Second) // Failed sign-ins must not shut root out.
			request := d.request(m)
			switch err := firstAnswer(t.Context(), s.Root(), m, request); status.Code(err) {
			case codes.OK:
				succeeded[m.Path] = true
			case codes.Internal, codes.Unknown, codes.DataLoss, codes.Unimplemented:
				t.Errorf("%s {%.2000v}: %v", m.Path, request, err)
			default:
			}
		}
	}
	t.Logf("%d of %d RPCs succeeded at least once", len(succeeded), len(public))
	if len(succeeded) < len(public)/3 {
		t.Error("too few requests get far enough to show anything")
	}
}

func firstAnswer(ctx context.Context, by *harness.Actor, m api.Method, request proto.Message) error {
	wait := time.Minute
	if m.Descriptor.IsStreamingServer() {
		wait = 200 * time.Millisecond // It may rightly have nothing to say.
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	stream, err := by.NewStream(ctx, &grpc.StreamDesc{ServerStreams: m.Descriptor.IsStreamingServer()}, m.Path)
	if err != nil {
		return err
	}
	_ = stream.SendMsg(request) // RecvMsg has the cause of a failure.
	return stream.RecvMsg(m.NewResponse())
}
