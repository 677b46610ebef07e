package console

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// The fields that a form has beside the method's parameters. No parameter's name starts with a dot.
const (
	noteField  = ".note"
	trialField = ".trial"
	// wasPrefix is on the value that an update's field had when the form was opened.
	wasPrefix = ".was."
	// againPrefix is on the second entry of a new password.
	againPrefix = ".again."
)

// A form is the page that calls one method.
type form struct {
	Intro, Button, Style string
	Action, Back         string
	// Subject is what the address has fixed, such as the user that is being changed.
	Subject []cell
	Fields  []field
	Note    string
	// Notable is set if the call might be held, so that a note could reach approvers.
	Notable bool
	// Trial is set if the form can be tested before it is saved.
	Uploads, Trial   bool
	Problem, Success string
	// Held is the request that holds the call.
	Held *requestView
}

// hasForm reports whether a method is an operation that changes something. A vote has none: it is cast beside its request.
func hasForm(m api.Method) bool {
	return m.Operation != nil && !m.Operation.GetReadOnly() && !isVote(m)
}

func formPath(m api.Method) string {
	return "/do/" + strings.ReplaceAll(m.Operation.GetName(), " ", "/")
}

// formURL returns the address of a method's form, with some parameters fixed.
func (c *Console) formURL(method, back string, fixed url.Values) string {
	parameters := url.Values{"back": {back}}
	maps.Copy(parameters, fixed)
	return formPath(c.methods[method]) + "?" + parameters.Encode()
}

// formLinks returns buttons for those forms that the user may use on a resource, which may be nil.
func (v *visit) formLinks(methods []string, own bool, resource proto.Message, back string) (links []link) {
	for _, method := range methods {
		a := v.actions[method]
		if !v.may(method, own) || a.applies != nil && resource != nil && !a.applies(resource) {
			continue
		}
		l, fixed := link{Label: a.label, Style: a.style}, keysOf(resource)
		if own {
			fixed.Del("username")
		}
		if a.copies != "" && resource != nil {
			l, fixed = link{Label: "Duplicate"}, url.Values{"copy-from": {fixed.Get(a.copies)}}
		}
		l.URL = v.formURL(method, back, fixed)
		links = append(links, l)
	}
	return links
}

func (v *visit) serveForm(m api.Method) error {
	if !v.may(m.Path, true) {
		return reason.PermissionDenied.Errorf("you lack the permission for %q, or may only read; ask an administrator", m.Operation.GetName())
	}
	fixed, err := v.fixedValues(m)
	if err != nil {
		return err
	}
	if v.posted == nil {
		return v.showForm(m, fixed, nil)
	}
	values, err := v.postedValues(m, fixed)
	switch {
	case err != nil:
	case v.posted.Has(trialField) && v.actions[m.Path].trial != "":
		_, err = v.call(v.methods[v.actions[m.Path].trial], values)
	default:
		if err = v.submit(m, values); err == nil {
			return nil
		}
	}
	if interrupts(err) {
		return err
	}
	return v.showForm(m, fixed, err)
}

// fixedValues returns the parameters that the form does not ask for: those in the address, or those of the request that it finishes.
func (v *visit) fixedValues(m api.Method) (map[string]string, error) {
	if v.query(finishField) != "" {
		return v.approvedValues(m)
	}
	fixed := map[string]string{}
	for _, p := range m.Params {
		if value := v.query(p.Name); value != "" && namesSubject(m, p) {
			fixed[p.Name] = value
		}
	}
	return fixed, nil
}

// namesSubject reports whether a parameter says what a form acts on. An address may
// give no other, or a link could add a change that looks like the present state.
func namesSubject(m api.Method, p api.Param) bool {
	deletes := strings.HasPrefix(string(m.Descriptor.Name()), "Delete")
	return !p.Options.GetSecret() && (p.Options.GetKey() || p.Name == "copy-from" || deletes && p.Required)
}

// submit makes the call and, if it succeeds, answers the visit.
func (v *visit) submit(m api.Method, values map[string]string) error {
	request, err := m.Build(values)
	if err != nil {
		return err
	}
	if m.ChangesNothing(request) {
		return reason.InvalidArgument.Errorf("nothing was changed, so there is nothing to save")
	}
	conn := v.config.Connect(v.r, v.token, strings.TrimSpace(v.posted.Get(noteField)))
	if m.Descriptor.IsStreamingServer() {
		return v.download(conn, m, request)
	}
	response := m.NewResponse()
	if err := conn.Invoke(v.ctx, m.Path, request, response); err != nil {
		return err
	}
	return v.showResult(m, response)
}

func (v *visit) download(conn grpc.ClientConnInterface, m api.Method, request proto.Message) error {
	stream, err := conn.NewStream(v.ctx, &grpc.StreamDesc{ServerStreams: true}, m.Path)
	if err != nil {
		return err
	}
	// After io.EOF, the stream's answer has the cause.
	if err := errors.Join(stream.SendMsg(request), stream.CloseSend()); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return v.config.Download(v.w, m, stream)
}

// showForm renders the form: fresh, or as it was posted, with what came of that.
func (v *visit) showForm(m api.Method, fixed map[string]string, outcome error) (err error) {
	a := v.actions[m.Path]
	f := form{
		Intro: cmp.Or(a.intro, v.comments.On(m.Descriptor)), Button: cmp.Or(a.button, a.label, "Run"), Style: cmp.Or(a.style, "primary"),
		Action: v.r.URL.RequestURI(), Back: v.back(), Note: v.posted.Get(noteField), Trial: a.trial != "",
		Notable: !a.quiet && !m.Operation.GetNoRules() && v.query(finishField) == "",
	}
	for _, name := range slices.Sorted(maps.Keys(fixed)) {
		subject := valueCell(name, fixed[name])
		subject.Label = label(name)
		f.Subject = append(f.Subject, subject)
	}
	if f.Fields, err = v.fieldsOf(m, fixed, outcome); err != nil {
		return err
	}
	f.Uploads = slices.ContainsFunc(f.Fields, func(f field) bool { return f.Kind == "file" })
	status := statusOf(outcome)
	switch index := heldAs(outcome); {
	case index != "":
		if f.Held, err = v.viewRequest(index); err != nil {
			return err
		}
		status = http.StatusAccepted
	case outcome == nil && v.posted != nil:
		f.Success = "The test passed. Nothing has been saved yet."
	default:
		f.Problem = explain(outcome)
	}
	v.render(status, "form", cmp.Or(a.title, m.Operation.GetName()), f)
	return nil
}

// heldAs returns the index of the request that holds a call, or "".
func heldAs(err error) string {
	if !reason.ApprovalRequired.Is(err) {
		return ""
	}
	return reason.From(err).Metadata[reason.KeyRequestIndex]
}
