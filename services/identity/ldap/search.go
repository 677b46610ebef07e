package ldap

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

const (
	// pageSize is within the default size limit of every supported server.
	pageSize = 500
	// maxPages and maxRanges end a search that a broken server never would.
	maxPages  = 2000
	maxRanges = 1000
)

// errEnough ends a search early.
var errEnough = errors.New("enough entries")

// search visits the entries beneath base, page by page. Referrals are skipped.
// Only an empty cookie ends it: Samba sends the same cookie with every page.
func (s session) search(base, filter string, attributes []string, visit func(*goldap.Entry) error) error {
	paging := goldap.NewControlPaging(pageSize)
	request := goldap.NewSearchRequest(base, goldap.ScopeWholeSubtree, goldap.NeverDerefAliases, 0, 0, false, filter, attributes, []goldap.Control{paging})
	for range maxPages {
		page, err := s.conn.Search(request)
		if goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchObject, goldap.LDAPResultReferral) {
			return failed(StageBaseDN, fmt.Errorf("the server has no %q: %w", base, err))
		} else if err != nil {
			return failed(StageSearch, err)
		}
		for _, entry := range page.Entries {
			if err := s.completeRanges(entry); err != nil {
				return err
			}
			if err := visit(entry); err != nil {
				return err
			}
		}
		next, paged := goldap.FindControl(page.Controls, goldap.ControlTypePaging).(*goldap.ControlPaging)
		if !paged || len(next.Cookie) == 0 {
			return nil
		}
		paging.SetCookie(next.Cookie)
	}
	return failed(StageSearch, fmt.Errorf("a search has more than %d pages", maxPages))
}

// one returns the only entry beneath base that meets the filter, or ErrNoEntry.
func (s session) one(base, filter string, attributes []string) (found *goldap.Entry, err error) {
	err = s.search(base, filter, attributes, func(e *goldap.Entry) error {
		if found != nil {
			return ErrNoEntry
		}
		found = e
		return nil
	})
	if err == nil && found == nil {
		err = ErrNoEntry
	}
	return found, err
}

// entry returns the entry at dn if it meets the filter, or ErrNoEntry.
func (s session) entry(dn, filter string, attributes []string) (*goldap.Entry, error) {
	result, err := s.conn.Search(goldap.NewSearchRequest(dn, goldap.ScopeBaseObject, goldap.NeverDerefAliases, 0, 0, false, filter, attributes, nil))
	switch {
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchObject, goldap.LDAPResultReferral), err == nil && len(result.Entries) != 1:
		return nil, ErrNoEntry
	case err != nil:
		return nil, failed(StageSearch, err)
	}
	return result.Entries[0], nil
}

// completeRanges fetches the rest of each attribute that Active Directory has
// cut short, such as "member;range=0-1499", and gives it its plain name.
func (s session) completeRanges(e *goldap.Entry) error {
	var complete []*goldap.EntryAttribute
	for _, attribute := range e.Attributes {
		if name, _, ranged := cutRange(attribute.Name); ranged {
			values, err := s.allValues(e.DN, attribute)
			if err != nil {
				return err
			}
			complete = append(complete, goldap.NewEntryAttribute(name, values))
		}
	}
	// They go first, since the server also sends the plain attribute, empty.
	e.Attributes = append(complete, e.Attributes...)
	return nil
}

func (s session) allValues(dn string, part *goldap.EntryAttribute) ([]string, error) {
	var values []string
	for i := 0; part != nil && i < maxRanges; i++ {
		values = append(values, part.Values...)
		name, end, _ := cutRange(part.Name)
		if end == "*" {
			return values, nil
		}
		last, err := strconv.Atoi(end)
		if err != nil {
			break
		}
		rest, err := s.entry(dn, "(objectClass=*)", []string{fmt.Sprintf("%s;range=%d-*", name, last+1)})
		if err != nil {
			return nil, failed(StageSearch, err)
		}
		part = nil
		for _, attribute := range rest.Attributes {
			if _, _, ranged := cutRange(attribute.Name); ranged {
				part = attribute
			}
		}
	}
	return nil, failed(StageSearch, fmt.Errorf("the server did not send all the members of %q", dn))
}

// cutRange splits "member;range=0-1499" into "member" and "1499".
func cutRange(attribute string) (name, end string, ranged bool) {
	name, bounds, ranged := strings.Cut(strings.ToLower(attribute), ";range=")
	_, end, _ = strings.Cut(bounds, "-")
	return name, end, ranged
}
