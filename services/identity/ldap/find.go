package ldap

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"
)

// FindUser returns the user with this name. Active Directory and Azure also
// know a user by their whole UPN, and as DOMAIN\name.
func (d *Directory) FindUser(ctx context.Context, name string) (*User, error) {
	return d.findUser(ctx, d.nameFilter(name))
}

// FindUserByID returns the user with this permanent ID.
func (d *Directory) FindUserByID(ctx context.Context, id string) (*User, error) {
	parsed, err := uuid.Parse(id)
	if err != nil {
		return nil, ErrNoEntry
	}
	return d.findUser(ctx, idFilter(d.schema.UserID, parsed))
}

// FindGroup returns the group with this name.
func (d *Directory) FindGroup(ctx context.Context, name string) (found *Group, err error) {
	err = d.asService(ctx, func(s session) error {
		e, err := s.one(d.config.GroupBaseDN, allOf(d.schema.groupFilter, equals(d.schema.GroupName, name)), d.schema.groupAttributes())
		if err != nil {
			return err
		}
		group, ok := d.schema.group(e)
		if !ok {
			return ErrNoEntry
		}
		found = &group
		return nil
	})
	return found, err
}

func (d *Directory) nameFilter(name string) string {
	if !d.schema.active {
		return equals(d.schema.UserName, name)
	}
	if strings.Contains(name, "@") {
		return equals("userPrincipalName", name)
	}
	return equals(d.schema.UserName, name[strings.IndexByte(name, '\\')+1:])
}

func (d *Directory) findUser(ctx context.Context, filter string) (found *User, err error) {
	err = d.asService(ctx, func(s session) error {
		e, err := s.userEntry(filter)
		if err != nil {
			return err
		}
		user, ok := d.schema.user(e)
		if !ok {
			return ErrNoEntry
		}
		if user.GroupIDs, err = s.groupsOf(user, e); err == nil {
			found = &user
		}
		return err
	})
	return found, err
}

func (s session) userEntry(filter string) (*goldap.Entry, error) {
	return s.one(s.config.UserBaseDN, allOf(s.schema.userFilter, filter), s.schema.userAttributes())
}

// groupsOf finds what graph.groupsOf does, by asking for one level of nesting at a time.
func (s session) groupsOf(user User, e *goldap.Entry) ([]string, error) {
	c := climb{session: s, ids: map[string]bool{}, seen: map[string]bool{}}
	var filters []string
	if sid := primaryGroupSID(e); sid != "" {
		filters = append(filters, bytesFilter("objectSid", []byte(sid)))
	} else if !s.schema.active {
		filters = append(filters, equals("memberUid", user.Name))
	}
	for level := []*goldap.Entry{e}; len(level) > 0; level, c.next, filters = c.next, nil, nil {
		for _, member := range level {
			for _, attribute := range s.schema.members {
				filters = append(filters, equals(attribute, member.DN))
			}
		}
		if err := s.search(s.config.GroupBaseDN, allOf(s.schema.groupFilter, anyOf(filters...)), s.schema.groupAttributes(), c.reach); err != nil {
			return nil, err
		}
		for _, member := range level {
			if err := c.followMemberOf(member); err != nil {
				return nil, err
			}
		}
	}
	return slices.Sorted(maps.Keys(c.ids)), nil
}

// A climb is the state of groupsOf.
type climb struct {
	session
	ids, seen map[string]bool
	next      []*goldap.Entry
}

func (c *climb) reach(e *goldap.Entry) error {
	c.seen[dnKey(e.DN)] = true
	if group, ok := c.schema.group(e); ok && !c.ids[group.ID] {
		c.ids[group.ID], c.next = true, append(c.next, e)
	}
	return nil
}

// followMemberOf reaches the groups that member claims, and that no search has turned up.
func (c *climb) followMemberOf(member *goldap.Entry) error {
	for _, dn := range member.GetEqualFoldAttributeValues(c.schema.memberOf) {
		parsed, invalid := goldap.ParseDN(dn)
		if invalid != nil || c.seen[dnKey(dn)] || !c.groupBase.AncestorOfFold(parsed) && !c.groupBase.EqualFold(parsed) {
			continue
		}
		e, err := c.entry(dn, c.schema.groupFilter, c.schema.groupAttributes())
		if errors.Is(err, ErrNoEntry) {
			continue
		}
		if err == nil {
			err = c.completeRanges(e)
		}
		if err == nil {
			err = c.reach(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
