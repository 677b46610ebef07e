package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

// A route is one HTTP binding of an RPC.
type route struct {
	api.Method
	// body is "*" for the whole request, the name of one of its fields, or "" for none.
	body string
}

// routes binds each public RPC as its google.api.http option says.
func (g *Gateway) routes() (*runtime.ServeMux, error) {
	mux := runtime.NewServeMux(
		runtime.WithUnescapingMode(runtime.UnescapingModeAllExceptReserved),
		runtime.WithDisablePathLengthFallback(),
		runtime.WithRoutingErrorHandler(refuseRoute),
		runtime.WithErrorHandler(refusePath),
	)
	for _, m := range g.methods {
		rule, _ := proto.GetExtension(m.Descriptor.Options(), annotations.E_Http).(*annotations.HttpRule)
		if rule == nil {
			continue
		}
		for _, binding := range append([]*annotations.HttpRule{rule}, rule.GetAdditionalBindings()...) {
			if err := g.bind(mux, m, binding); err != nil {
				return nil, fmt.Errorf("the HTTP route of %s: %w", m.Path, err)
			}
		}
	}
	return mux, nil
}

func (g *Gateway) bind(mux *runtime.ServeMux, m api.Method, rule *annotations.HttpRule) error {
	rt := route{Method: m, body: rule.GetBody()}
	if rt.body != "" && rt.body != "*" {
		field := m.Descriptor.Input().Fields().ByName(protoreflect.Name(rt.body))
		if field == nil || field.Message() == nil || field.Cardinality() == protoreflect.Repeated {
			return errors.New("its body must be * or a field that holds one message")
		}
	}
	if m.Descriptor.IsStreamingClient() || rule.GetResponseBody() != "" {
		return errors.New("client streams and response_body are not served as JSON")
	}
	for verb, pattern := range map[string]string{
		http.MethodGet: rule.GetGet(), http.MethodPost: rule.GetPost(), http.MethodPut: rule.GetPut(),
		http.MethodPatch: rule.GetPatch(), http.MethodDelete: rule.GetDelete(),
	} {
		if pattern == "" {
			continue
		}
		return mux.HandlePath(verb, pattern, func(w http.ResponseWriter, r *http.Request, path map[string]string) {
			if err := g.serve(w, r, rt, path); err != nil {
				writeError(w, err)
			}
		})
	}
	return errors.New("it has no get, post, put, patch or delete pattern")
}

// serve returns an error only if it has written nothing.
func (g *Gateway) serve(w http.ResponseWriter, r *http.Request, rt route, path map[string]string) error {
	request, err := rt.read(r, path)
	if err != nil {
		return err
	}
	ctx, err := onBehalfOf(r.Context(), r.RemoteAddr, r.Header.Values)
	if err != nil {
		return err
	}
	if rt.Descriptor.IsStreamingServer() {
		return g.serveStream(ctx, w, rt.Method, request)
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	response := rt.NewResponse()
	if err := g.backends[rt.Service].Invoke(ctx, rt.Path, request, response); err != nil {
		return g.explain(rt.Method, err)
	}
	body, err := marshal(response)
	if err != nil {
		return g.explain(rt.Method, err)
	}
	writeJSON(w, http.StatusOK, body)
	return nil
}

// serveStream writes a line {"result": …} for each message. An error before the
// first is an ordinary HTTP error; a later one is a last line {"error": …}.
func (g *Gateway) serveStream(ctx context.Context, w http.ResponseWriter, m api.Method, request proto.Message) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(g.closing, cancel)()
	// A stream may be quiet for hours. Only a write that stalls ends it.
	control := http.NewResponseController(w)
	if err := errors.Join(control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{})); err != nil {
		return g.explain(m, err)
	}
	stream, err := g.backends[m.Service].NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, m.Path)
	if err != nil {
		return g.explain(m, err)
	}
	// After io.EOF, RecvMsg has the cause.
	if err := errors.Join(stream.SendMsg(request), stream.CloseSend()); err != nil && !errors.Is(err, io.EOF) {
		return g.explain(m, err)
	}
	if contentTypeOf(m) != "" {
		if err := serveDownload(w, m, stream); err != nil {
			return g.explain(m, err)
		}
		return nil
	}
	w.Header().Set("Content-Type", "application/json")
	for started, open := false, true; open; started = true {
		response := m.NewResponse()
		switch err := stream.RecvMsg(response); {
		case err == nil:
			open = writeLine(w, "result", response) == nil
		case errors.Is(err, io.EOF):
			open = false
		case started:
			_ = writeLine(w, "error", status.Convert(g.explain(m, err)).Proto()) // The stream ends either way.
			open = false
		default:
			return g.explain(m, err)
		}
	}
	return nil
}

func writeLine(w http.ResponseWriter, key string, message proto.Message) error {
	body, err := marshal(message)
	if err != nil {
		return err
	}
	control := http.NewResponseController(w)
	if err := control.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(w, "{%q:%s}\n", key, body); err != nil {
		return err
	}
	return errors.Join(control.Flush(), control.SetWriteDeadline(time.Time{}))
}

func writeJSON(w http.ResponseWriter, code int, body []byte) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	fmt.Fprintf(w, "%s\n", bytes.TrimSpace(body))
}

// marshal writes every field but unset optional and message fields. It removes
// the spaces that protojson varies from build to build, because scripts match on text.
func marshal(message proto.Message) ([]byte, error) {
	spaced, err := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(message)
	if err != nil {
		return nil, err
	}
	var compact bytes.Buffer
	err = json.Compact(&compact, spaced)
	return text.EscapeJSON(compact.Bytes()), err
}
