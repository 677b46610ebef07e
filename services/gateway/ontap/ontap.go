// Package ontap serves ONTAP's REST API for multi-admin verification, so that
// tools written for it work unchanged. docs/ontap.md describes it for users.
//
// It holds no policy and no state. Each request becomes public RPCs made as the
// caller, and each refusal is theirs, in ONTAP's form.
package ontap

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// requestTimeout ends a request of many RPCs while its answer can still be written.
const requestTimeout = 45 * time.Second

// Config is what a Dialect needs.
type Config struct {
	// Methods are the public RPCs.
	Methods []api.Method
	// Connect returns the public API as the caller of r, who holds the token.
	Connect func(r *http.Request, token, comment string) grpc.ClientConnInterface
	Now     func() time.Time
	Log     *slog.Logger
}

// A Dialect serves the paths under /api/ that nothing else has claimed.
type Dialect struct {
	config  Config
	methods map[string]api.Method
	mux     *http.ServeMux
	origins *http.CrossOriginProtection
}

// New returns a Dialect.
func New(config Config) *Dialect {
	d := &Dialect{config: config, methods: map[string]api.Method{}, mux: http.NewServeMux(), origins: http.NewCrossOriginProtection()}
	for _, m := range config.Methods {
		d.methods[m.Path] = m
	}
	for path, handlers := range routes() {
		d.mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) { d.serve(w, r, handlers) })
	}
	d.mux.HandleFunc("/", refuseRoute)
	return d
}

// Unslash removes the second slash of "/api//", which is how Ansible asks for
// the next page. Call it before an http.ServeMux, which would redirect.
func Unslash(r *http.Request) *http.Request {
	if rest, doubled := strings.CutPrefix(r.URL.EscapedPath(), "/api//"); doubled {
		return withPath(r, "/api/"+rest)
	}
	return r
}

// ServeHTTP reads a plus in the path as a space, and ignores a final slash.
func (d *Dialect) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d.mux.ServeHTTP(w, withPath(r, strings.ReplaceAll(strings.TrimSuffix(r.URL.EscapedPath(), "/"), "+", "%20")))
}

func withPath(r *http.Request, escaped string) *http.Request {
	r = r.Clone(r.Context())
	r.URL.RawPath = escaped
	r.URL.Path, _ = url.PathUnescape(escaped) // It comes from EscapedPath.
	return r
}

// A call is one HTTP request, and the public API as its caller.
type call struct {
	*Dialect
	request *http.Request
	header  http.Header // of the answer
	conn    grpc.ClientConnInterface
	options options
}

// An object is a JSON object.
type object = map[string]any

// A handler returns the body of a successful answer.
type handler func(context.Context, *call) (object, error)

func (d *Dialect) serve(w http.ResponseWriter, r *http.Request, handlers map[string]handler) {
	handle := handlers[r.Method]
	if handle == nil {
		allowed := strings.Join(slices.Sorted(maps.Keys(handlers)), ", ")
		w.Header().Set("Allow", allowed)
		writeFault(w, http.StatusMethodNotAllowed, codeNoAPI, "this path takes "+allowed+", not "+text.Excerpt(r.Method))
		return
	}
	switch body, err := d.answer(&call{Dialect: d, request: r, header: w.Header()}, handle); {
	case err != nil:
		writeError(w, err)
	case r.Method == http.MethodPost:
		writeJSON(w, http.StatusCreated, body)
	default:
		writeJSON(w, http.StatusOK, body)
	}
}

// answer returns only once any session that it opened has been released.
func (d *Dialect) answer(c *call, handle handler) (object, error) {
	// A browser that was once given a password sends it along with any site's form.
	if d.origins.Check(c.request) != nil {
		return nil, reason.PermissionDenied.Errorf("a page of another site may not make changes")
	}
	ctx, cancel := context.WithTimeout(c.request.Context(), requestTimeout)
	defer cancel()
	release, err := c.signIn(ctx)
	if err != nil {
		return nil, err
	}
	defer release()
	if c.options, err = parseOptions(c.request.URL.RawQuery); err != nil {
		return nil, err
	}
	return handle(ctx, c)
}

// invoke makes an RPC with parameters as the command line takes them.
func (c *call) invoke(ctx context.Context, method string, parameters map[string]string) (proto.Message, error) {
	m := c.methods[method]
	request, err := m.Build(parameters)
	if err != nil {
		return nil, err
	}
	response := m.NewResponse()
	return response, c.conn.Invoke(ctx, method, request, response)
}

func writeJSON(w http.ResponseWriter, status int, body object) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(text.JSONEscaper{To: w}).Encode(body) // It fails only if the caller has gone.
}
