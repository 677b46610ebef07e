// Package console is the web console: pages rendered on the server, from files in the binary.
//
// It calls only the public API, as the signed-in user, so it can do nothing that
// the command line could not. Its tables and forms come from the API's
// declarations; site.go arranges them, and the pages that deserve more have a
// file of their own. Hiding a control is a courtesy: the gatekeeper decides.
package console

import (
	"embed"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"time"

	"google.golang.org/grpc"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/services/gateway/browser"
)

//go:embed static templates
var files embed.FS

// Config is what a Console needs.
type Config struct {
	// Methods are the public RPCs.
	Methods []api.Method
	// Connect returns the public API as the sender of r, who holds the token. A comment goes to the approvers of a held call.
	Connect func(r *http.Request, token, comment string) grpc.ClientConnInterface
	// Download answers with the file that a method streams, or returns an error having written nothing.
	Download func(w http.ResponseWriter, m api.Method, stream grpc.ClientStream) error
	// Closing is closed when the server shuts down.
	Closing <-chan struct{}
	Now     func() time.Time
	Log     *slog.Logger
}

// A Console serves the pages.
type Console struct {
	config    Config
	methods   map[string]api.Method
	comments  api.Comments
	templates *template.Template
	sections  []section
	actions   map[string]action
}

// New fails if a template or a page's declaration is faulty.
func New(config Config) (*Console, error) {
	c := &Console{config: config, methods: map[string]api.Method{}, sections: site(), actions: actions()}
	for _, m := range config.Methods {
		c.methods[m.Path] = m
	}
	var err error
	if c.comments, err = api.ReadComments(); err != nil {
		return nil, err
	}
	if c.templates, err = template.New("").Funcs(templateFuncs()).ParseFS(files, "templates/*.html"); err != nil {
		return nil, fmt.Errorf("the console's templates: %w", err)
	}
	return c, nil
}

// Route adds the console's routes to mux.
func (c *Console) Route(mux *http.ServeMux) {
	// A page takes POST too, which is how the answer to a challenge comes.
	page := func(path string, serve handler) {
		mux.Handle("GET "+path, c.signedIn(serve))
		mux.Handle("POST "+path, browser.SameOrigin(c.signedIn(serve)))
	}
	for _, s := range c.sections {
		for _, p := range s.pages {
			page(p.pattern(), p.handler())
			for _, panel := range p.panels {
				if panel.detail != "" {
					page(panel.detail, func(v *visit) error { return v.showDetail(p, panel) })
				}
			}
		}
	}
	for _, m := range c.methods {
		if hasForm(m) {
			page(formPath(m), func(v *visit) error { return v.serveForm(m) })
		}
	}
	page(requestsPath+"/{index}", (*visit).showRequest)
	page(exportPath, (*visit).exportAudit)
	page(setupPath, (*visit).serveSetup)
	mux.Handle("POST "+votesPath, browser.SameOrigin(c.signedIn((*visit).vote)))
	mux.Handle("GET /changes", c.open((*visit).streamChanges))
	mux.Handle("GET "+signInPath, c.open((*visit).showSignIn))
	mux.Handle("POST "+signInPath, browser.SameOrigin(c.open((*visit).signIn)))
	mux.Handle("GET /static/{file}", http.FileServerFS(files))
}
