package console

import (
	"slices"
	"strings"
)

// A section is an entry of the main menu. Its pages are tabs.
type section struct {
	title string
	pages []page
}

// A page is a column of panels, unless it has serve.
type page struct {
	path, title string
	panels      []panel
	serve       func(*visit, page) error
}

func site() []section {
	return []section{
		{"Overview", []page{{path: "/", serve: (*visit).showOverview}}},
		{"Requests", []page{{path: requestsPath, serve: (*visit).showRequests}}},
		{"Approval", approvalPages()},
		{"Trust", trustPages()},
		{"Access", accessPages()},
		{"Passwords", []page{passwordsPage()}},
		{"Audit", auditPages()},
		{"Try a check", []page{{path: "/check", serve: (*visit).serveCheck}}},
		{"My account", []page{accountPage()}},
	}
}

func (p page) pattern() string {
	if p.path == "/" {
		return "/{$}"
	}
	return p.path
}

func (p page) handler() handler {
	if p.serve == nil {
		p.serve = (*visit).showPanels
	}
	return func(v *visit) error { return p.serve(v, p) }
}

// menus returns the sections in which the user may see a page, and the pages of the section that they are in.
func (v *visit) menus() (sections, tabs []link) {
	here := v.r.URL.Path
	if strings.HasPrefix(here, "/do/") || here == votesPath {
		here, _, _ = strings.Cut(v.back(), "?")
	}
	isAt := func(path string) bool { return here == path || strings.HasPrefix(here, path+"/") }
	for _, s := range v.sections {
		var pages []link
		for _, p := range s.pages {
			if len(p.panels) == 0 || slices.ContainsFunc(p.panels, func(p panel) bool { return v.may(p.read, p.own) }) {
				pages = append(pages, menuLink(p.title, p.path, isAt(p.path)))
			}
		}
		if len(pages) == 0 {
			continue
		}
		current := slices.ContainsFunc(pages, func(l link) bool { return l.Style != "" })
		if sections = append(sections, menuLink(s.title, pages[0].URL, current)); current && len(pages) > 1 {
			tabs = pages
		}
	}
	return sections, tabs
}

func menuLink(label, address string, current bool) link {
	if current {
		return link{label, address, "current"}
	}
	return link{Label: label, URL: address}
}
