package gatekeeper_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/reflect/protoreflect"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// TestTenantNeitherSeesNorChangesWhatIsNotItsOwn walks every RPC as a tenant's
// root. It reads the declarations, so it takes in a new RPC by itself.
func TestTenantNeitherSeesNorChangesWhatIsNotItsOwn(t *testing.T) {
	methods, err := api.Methods()
	if err != nil {
		t.Fatal(err)
	}
	w := walk{neighbourhood: newNeighbourhood(t)}
	w.root = w.settle()
	w.wantNoTrace("its own requests", fmt.Sprint(w.askAndBeAnswered(w.root)), "")
	for _, m := range methods {
		if m.Operation.GetReadOnly() {
			told, _, _ := send(t.Context(), w.root, m, w.plainRequest(m, "own"))
			w.wantNoTrace(m.Path, told, "")
		}
	}

	before := w.state()
	w.root = w.settle()
	for _, m := range methods {
		// Sign-ins, their release and agents use no ordinary session, so being a tenant's root adds nothing to them.
		if sessionless := m.Open && m.Service == api.Identity && m.Descriptor.Name() != "TouchSession"; !sessionless {
			w.probe(m)
		}
	}
	after := w.state()
	for key := range before {
		if before[key] != after[key] {
			t.Errorf("%s has changed", key)
		}
	}
	inAccount := regexp.MustCompile("/(" + strings.Join(w.accounts, "|") + ")(/|$)")
	scoped := regexp.MustCompile(`/(\d{20})/`)
	for key := range after {
		if owner := scoped.FindStringSubmatch(key); owner != nil && !slices.Contains(w.accounts, owner[1]) {
			continue // Within its own scope a tenant may choose any name, a foreign ID too.
		}
		if _, old := before[key]; !old && (inAccount.MatchString(key) || w.traces.MatchString(uuidPattern.FindString(key))) {
			t.Errorf("%s has been added", key)
		}
	}
	t.Logf("%d calls of %d RPCs", w.calls, len(methods))
}

// A walk calls RPCs as the root of a tenant. After each change it moves to a
// new tenant, so that a name that it has stored is not taken for a leak.
type walk struct {
	*neighbourhood
	root  *harness.Actor
	calls int
}

// probe puts each foreign name and ID in each field that can take it. The
// answer must have no trace of theirs, and be the one that an unused name gets.
func (w *walk) probe(m api.Method) {
	reachable := m.Open || m.Operation.GetTenants()
	understood, last := false, ""
	for _, word := range []string{"own", "new"} {
		verdict := w.try(m, word, nil, "")
		if strings.Contains(verdict, codes.Unimplemented.String()) {
			w.t.Errorf("%s is untested, because it is declared and nothing serves it", m.Path)
			return
		}
		if !reachable && verdict == "" {
			w.t.Errorf("%s is not open to tenants, and answered one", m.Path)
		}
		for _, p := range m.Params {
			for _, value := range w.valuesFor(p) {
				got, want := w.try(m, word, &p, value), w.try(m, word, &p, unused(value))
				if got != want {
					w.t.Errorf("%s tells that -%s %q exists: %q, and for an unused one %q", m.Path, p.Name, value, got, want)
				}
				if !reachable {
					break
				}
			}
		}
		if !untested.MatchString(verdict) {
			understood = true
		}
		last = verdict
	}
	if reachable && !understood {
		w.t.Errorf("%s is untested, because the walk's request gets %q; add what it needs to samples", m.Path, last)
	}
}

// try makes one call, and returns why it was refused, without the value and any number, or "".
func (w *walk) try(m api.Method, word string, p *api.Param, value string) string {
	request := w.plainRequest(m, word)
	if p != nil {
		setParam(request, *p, value)
	}
	w.calls++
	told, response, err := send(w.t.Context(), w.root, m, request)
	w.wantNoTrace(fmt.Sprintf("%s {%v}", m.Path, request), told, value)
	var verdict string
	switch refusal := reason.From(err); {
	case refusal != nil:
		verdict = refusal.Reason.Name + ": " + refusal.Message
	case err != nil:
		verdict = err.Error()
	case m.Operation != nil && !m.Operation.GetReadOnly():
		w.root = w.settle()
	}
	if d, ok := response.(*gatekeeperv1.CheckResponse); ok && err == nil {
		verdict = d.GetReason() + ": " + d.GetMessage()
	}
	return digits.ReplaceAllString(strings.ReplaceAll(verdict, value, ""), "")
}

var (
	digits = regexp.MustCompile(`\d+`)
	// untested matches the refusals that come before an RPC has looked at anything stored.
	untested = regexp.MustCompile(`^(INVALID_ARGUMENT|INVALID_QUERY|INTERNAL:|UNAUTHENTICATED|rpc error)`)
)

// wantNoTrace allows an answer to repeat what was sent, and nothing else of theirs.
func (w *walk) wantNoTrace(call, told, sent string) {
	w.t.Helper()
	if trace := w.traces.FindString(withoutEcho(told, sent)); trace != "" {
		w.t.Errorf("%s shows %q: %.1000s", call, trace, told)
	}
}

func withoutEcho(told, sent string) string {
	if digits.FindString(sent) == sent && len(sent) < 20 {
		return told // A short number is no trace, and cutting it out of an ID would hide one.
	}
	return strings.ReplaceAll(told, sent, "")
}

// valuesFor returns the foreign things that a field can name: of its kind if it declares one, or else of every kind.
func (w *walk) valuesFor(p api.Param) []string {
	switch kind, field := p.Options.GetRefersTo(), p.Descriptor(); {
	case p.Name == "index":
		return w.indexes
	case field.IsMap():
		return w.things[optionsv1.Reference_REFERENCE_TENANT]
	case field.Kind() != protoreflect.StringKind, p.Options.GetSecret():
		return nil
	case w.things[kind] != nil:
		return w.things[kind]
	case p.Name == "permissions":
		return []string{"storage_foreign"}
	case p.Options.GetKey(), p.Required:
		return append(slices.Concat(slices.Collect(maps.Values(w.things))...), foreignComponent)
	default:
		return nil
	}
}

// unused returns a name or ID of the same form that nothing has.
func unused(value string) string {
	switch {
	case uuidPattern.MatchString(value):
		return "00000000" + value[8:]
	case digits.FindString(value) == value:
		return "999" + value
	case strings.Contains(value, marker):
		return strings.Replace(value, marker, "foreigm", 1)
	default:
		return value + "x"
	}
}
