package console

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// A panel shows what one Get or List returns, with the forms that change it.
type panel struct {
	title, intro string
	// read is the method. If it is empty, the panel has only its forms.
	read string
	// fields picks what is shown. Otherwise it is a List's columns, or all that a Get returns.
	fields []string
	// empty says what to do about a list with no entries, or a Get whose field needs is unset.
	empty, needs string
	// filter is part of every search.
	filter string
	// latest names a time by which a short list is sorted, and cut to its newest page.
	latest string
	// search names the field in which a search for plain words looks.
	search string
	// own limits the panel, and its forms, to the user's own account.
	own bool
	// detail is the path of an entry's page. Without one, entryForms are in the rows.
	detail            string
	forms, entryForms []string
	// polled is set for what changes by itself.
	polled bool
}

// A panelView is a panel with its content.
type panelView struct {
	ID, Title, Intro, Empty, Problem string
	Warnings                         []string
	Forms                            []link
	Facts                            []cell
	Table                            *table
	Searchable, Polled               bool
	Search, Count, Next, First       string
	Success                          string
	Chart                            *chart
	Steps                            []step
	Progress                         *progress
}

// showPanels is the page of those panels that the user may read.
func (v *visit) showPanels(p page) error {
	views, err := v.viewPanels(p.panels)
	if err != nil {
		return err
	}
	return v.renderPanels(p, views)
}

func (v *visit) renderPanels(p page, views []panelView) error {
	if len(views) == 0 {
		return reason.PermissionDenied.Errorf("you lack the permission for this page; ask an administrator for it")
	}
	v.render(http.StatusOK, "panels-page", p.title, views)
	return nil
}

func (v *visit) viewPanels(panels []panel) ([]panelView, error) {
	var views []panelView
	for i, p := range panels {
		view := panelView{ID: "panel-" + strconv.Itoa(i), Title: p.title, Intro: p.intro, Polled: p.polled}
		var err error
		switch m := v.methods[p.read]; {
		case p.read == "":
			if view.Forms = v.formLinks(p.forms, p.own, nil, v.r.URL.Path); len(view.Forms) == 0 {
				continue
			}
		case !v.may(p.read, p.own):
			continue
		case m.IsList():
			err = v.fillList(&view, p, m)
		default:
			err = v.fillFacts(&view, p, m)
		}
		// One answer a page is enough to ask for. With no suppression, each panel would want its own.
		if interrupts(err) && !v.answered {
			return nil, err
		}
		view.Problem = explain(err)
		views = append(views, view)
	}
	return views, nil
}

func (v *visit) fillFacts(view *panelView, p panel, m api.Method) error {
	response, err := v.call(m, nil)
	if err != nil {
		return err
	}
	view.Facts, view.Warnings = factsOf(pick(api.Visible(m.Descriptor.Output()), p.fields), response), api.Warnings(response)
	view.Forms = v.formLinks(p.forms, p.own, response, v.r.URL.Path)
	if p.needs != "" && len(factsOf(pick(api.Visible(m.Descriptor.Output()), []string{p.needs}), response)) == 0 {
		view.Facts, view.Empty = nil, p.empty
	}
	return nil
}

// showDetail is the page of one entry of a list.
func (v *visit) showDetail(parent page, p panel) error {
	entry, err := v.lookUp(v.methods[p.read])
	if err != nil {
		return err
	}
	fields := api.Visible(entry.ProtoReflect().Descriptor())
	view := panelView{ID: "entry", Facts: factsOf(fields, entry), Warnings: api.Warnings(entry)}
	view.Forms = v.formLinks(p.entryForms, p.own, entry, parent.path)
	for _, f := range fields {
		if f.Options.GetKey() {
			view.Title = cmp.Or(cellOf(f, entry).Text, view.Title)
		}
	}
	return v.renderPanels(parent, []panelView{view})
}

// withQuery returns this page's address with one parameter changed.
func (v *visit) withQuery(name, value string) string {
	parameters := v.r.URL.Query()
	if parameters.Set(name, value); value == "" {
		parameters.Del(name)
	}
	return (&url.URL{Path: v.r.URL.Path, RawQuery: parameters.Encode()}).String()
}
