// Package storagegrid serves the access-control part of StorageGRID's
// management API, so that tools written for it work unchanged.
//
// It holds no policy. It is given only the public API as its caller, so each
// request becomes ordinary calls, which the services judge and audit.
package storagegrid

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"google.golang.org/grpc"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// Config is what a Dialect needs.
type Config struct {
	// Methods are the public RPCs.
	Methods []api.Method
	// Connect returns the public API as the request's sender, with a token and a comment for approvers. Either may be empty.
	Connect func(r *http.Request, token, comment string) grpc.ClientConnInterface
	// Download answers with the file that a method streams. It returns an error only if it has written nothing.
	Download func(http.ResponseWriter, api.Method, grpc.ClientStream) error
}

// A Dialect translates StorageGRID's routes into calls of the public API.
type Dialect struct {
	config          Config
	packageDownload api.Method
	mux             *http.ServeMux
}

// New fails if the recovery package's download is not among the methods.
func New(config Config) (*Dialect, error) {
	i := slices.IndexFunc(config.Methods, func(m api.Method) bool {
		return m.Path == identityv1.RecoveryService_DownloadRecoveryPackage_FullMethodName
	})
	if i < 0 {
		return nil, errors.New("the StorageGRID dialect needs the RPC that downloads a recovery package")
	}
	d := &Dialect{config: config, packageDownload: config.Methods[i], mux: http.NewServeMux()}
	for _, route := range routes() {
		for _, root := range roots() {
			d.mux.Handle(route.method+" "+root+route.path, d.handler(route))
		}
	}
	d.mux.Handle("GET "+versionsPath, d.handler(route{serve: (*call).showVersions}))
	d.mux.HandleFunc("/", d.refuseRoute)
	return d, nil
}

// Route gives the dialect all of its paths, known or not.
func (d *Dialect) Route(mux *http.ServeMux) {
	mux.Handle(versionsPath, d.mux)
	for _, root := range roots() {
		mux.Handle(root, d.mux)
		mux.Handle(root+"/", d.mux)
	}
}

// A call is one request being answered.
type call struct {
	*Dialect
	ctx   context.Context
	w     http.ResponseWriter
	r     *http.Request
	query url.Values
	// conn is the public API as the caller.
	conn grpc.ClientConnInterface
}

func (d *Dialect) handler(route route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c, err := d.begin(w, r, route)
		if err == nil {
			err = route.serve(c)
		}
		if err != nil {
			WriteError(w, r, err)
		}
	})
}

func (d *Dialect) begin(w http.ResponseWriter, r *http.Request, route route) (*call, error) {
	query, err := readQuery(r, route.parameters)
	if err != nil {
		return nil, err
	}
	comment, err := url.PathUnescape(r.Header.Get(api.CommentHeader))
	if err != nil {
		return nil, reason.Invalid(api.CommentHeader, "percent-encode it")
	}
	return &call{Dialect: d, ctx: r.Context(), w: w, r: r, query: query, conn: d.config.Connect(r, tokenOf(r), comment)}, nil
}

// tokenOf takes a token with or without its scheme, which older clients leave out.
func tokenOf(r *http.Request) string {
	credential := r.Header.Get("Authorization")
	if scheme, token, _ := strings.Cut(credential, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return credential
}

// refuseRoute stands in for the mux's own refusals, which are plain text.
func (d *Dialect) refuseRoute(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		if _, pattern := d.mux.Handler(&http.Request{Method: method, URL: r.URL}); pattern != "/" {
			allowed = append(allowed, method)
		}
	}
	path := text.Excerpt(r.URL.Path)
	if len(allowed) == 0 {
		WriteError(w, r, reason.NotFound.Errorf("there is no route %s; Countersign serves only the access-control part of StorageGRID's API", path))
		return
	}
	methods := strings.Join(allowed, ", ")
	w.Header().Set("Allow", methods)
	writeRefusal(w, r, http.StatusMethodNotAllowed, reason.NotFound.Errorf("%s does not take the method %s; use %s", path, text.Excerpt(r.Method), methods))
}
