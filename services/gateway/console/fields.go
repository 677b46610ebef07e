package console

import (
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// maxBoxes is how many choices of a list are offered as check boxes. More are typed.
const maxBoxes = 60

// A field is one input of a form.
type field struct {
	// Kind is "text", "password", "code", "date", "file", "switch", "select" or "boxes".
	Kind, Name, Label, Help string
	Value                   string
	// Was is the value from which an update starts, if Updates is set.
	Was                               string
	Updates, Required, Twice, Invalid bool
	Choices                           []choice
}

type choice struct {
	Value, Label string
	Chosen       bool
}

// asked returns the parameters that the form has inputs for, proofs among them.
func (v *visit) asked(m api.Method, fixed map[string]string) []api.Param {
	a, finishing := v.actions[m.Path], v.query(finishField) != ""
	return slices.DeleteFunc(slices.Clone(m.Params), func(p api.Param) bool {
		value, isFixed := fixed[p.Name]
		switch {
		case p.Options.GetProof():
			return false
		case finishing:
			return !isWithheld(p, value)
		case p.Name == "current-password":
			return fixed["username"] != "" && fixed["username"] != v.username()
		case p.Name == "username" && m.Operation.GetSelfService():
			return true // It is one's own account, unless the address names another.
		case p.Options.GetKey() && (m.IsUpdate() || !v.inCluster() && p.Descriptor().Name() == "tenant"):
			return true
		default:
			return isFixed || slices.Contains(a.hidden, p.Name)
		}
	})
}

// postedValues returns the parameters of the call. Of an update, it has only those that were changed,
// so that approvers see what matters and nobody's simultaneous change is undone.
func (v *visit) postedValues(m api.Method, fixed map[string]string) (map[string]string, error) {
	values := maps.Clone(fixed)
	for _, p := range v.asked(m, fixed) {
		value := v.postedValue(p)
		if again := againPrefix + p.Name; v.posted.Has(again) && v.posted.Get(again) != value {
			return nil, reason.Invalid(p.Name, "the two entries differ")
		}
		switch was := wasPrefix + p.Name; {
		case v.posted.Has(was) && sameValue(p, value, v.posted.Get(was)):
		case v.posted.Has(was), value != "":
			values[p.Name] = value
		default:
			delete(values, p.Name)
		}
	}
	return values, nil
}

func (v *visit) postedValue(p api.Param) string {
	value := strings.Join(v.posted[p.Name], ",")
	switch {
	case isSwitch(p) && value == "":
		return "false"
	case p.Options.GetSecret() && !p.Options.GetProof(), p.Options.GetFromFile():
		return value
	default:
		return strings.TrimSpace(value)
	}
}

func sameValue(p api.Param, a, b string) bool {
	if p.Descriptor().IsList() {
		return slices.Equal(slices.Sorted(slices.Values(text.SplitList(a))), slices.Sorted(slices.Values(text.SplitList(b))))
	}
	return strings.TrimSpace(a) == strings.TrimSpace(b)
}

func isSwitch(p api.Param) bool {
	return p.Field().Type == query.Boolean && !p.Descriptor().HasPresence()
}

// fieldsOf returns a form's inputs, with what was posted or else with what is stored.
func (v *visit) fieldsOf(m api.Method, fixed map[string]string, outcome error) (fields []field, err error) {
	updates := m.IsUpdate() && v.query(finishField) == ""
	var stored proto.Message
	if updates && v.posted == nil {
		if stored, err = v.lookUp(v.readerOf(m)); err != nil {
			return nil, err
		}
	}
	// A secret comes back in the page only while its call is still under way.
	wanted := api.WantedProof(outcome)
	keepSecrets := wanted != "" || v.posted.Has(trialField)
	for _, p := range v.asked(m, fixed) {
		if p.Options.GetProof() && !p.Required && p.Name != wanted && !v.posted.Has(p.Name) {
			continue
		}
		f := field{Kind: "text", Name: p.Name, Label: label(p.Name), Help: sentence(v.help(p)), Required: p.Required && !updates}
		f.Updates = updates && len(p.Path) > 1 && !p.Options.GetSecret()
		f.Invalid = reason.From(outcome) != nil && query.FieldName(reason.From(outcome).Metadata[reason.KeyField]) == p.Name
		switch {
		case p.Options.GetSecret() && (!keepSecrets || p.Options.GetProof()):
		case v.posted != nil:
			f.Value, f.Was = v.postedValue(p), v.posted.Get(wasPrefix+p.Name)
		case m.Path == identityv1.BrowserService_RememberBrowser_FullMethodName:
			f.Value = browserName(v.r.UserAgent())
		case f.Updates:
			p.Path = p.Path[1:]
			f.Value, f.Was = p.Text(stored), p.Text(stored)
		}
		v.shape(&f, m, p)
		fields = append(fields, f)
	}
	return fields, nil
}

// shape picks the control that suits a parameter.
func (v *visit) shape(f *field, m api.Method, p api.Param) {
	switch kind := p.Field().Type; {
	case p.Options.GetFromFile():
		f.Kind, f.Required = "file", false
	case p.Options.GetProof():
		f.Kind = "code"
	case p.Options.GetSecret():
		isNew := strings.HasPrefix(p.Name, "new-") || strings.HasPrefix(string(m.Descriptor.Name()), "Create") && strings.HasSuffix(p.Name, "password")
		f.Kind, f.Twice = "password", isNew && v.query(finishField) == ""
		if m.IsUpdate() && len(p.Path) > 1 && v.query(finishField) == "" {
			f.Help += " Leave it empty to keep the saved one."
		}
	case isSwitch(p):
		f.Kind = "switch"
	case kind == query.Boolean:
		f.Kind, f.Choices = "select", []choice{{Value: "true", Label: "Yes"}, {Value: "false", Label: "No"}}
	case kind == query.Enum:
		f.Kind = "select"
		for _, word := range p.Field().Values {
			f.Choices = append(f.Choices, choice{Value: word, Label: label(word)})
		}
	case !p.Descriptor().IsList():
		f.Choices = choicesOf(v.suggestions(m, p), nil)
	default:
		if known := v.suggestions(m, p); len(known) > 0 && len(known) <= maxBoxes {
			f.Kind, f.Choices = "boxes", choicesOf(known, text.SplitList(f.Value))
		} else {
			f.Help += " Separate several with commas."
		}
	}
}

// choicesOf returns the known items and the chosen ones, each written as a list of one.
func choicesOf(known, chosen []string) (choices []choice) {
	for _, item := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(known, chosen)))) {
		choices = append(choices, choice{Value: text.JoinList([]string{item}), Label: item, Chosen: slices.Contains(chosen, item)})
	}
	return choices
}
