package ldap

import (
	"context"
	"maps"
	"slices"

	goldap "github.com/go-ldap/ldap/v3"
)

// Read returns every user and group that has a name and an ID, or an error. It
// calls progress now and then, on the caller's goroutine.
func (d *Directory) Read(ctx context.Context, progress func(users, groups int)) (*Listing, error) {
	listing, g, memberships := &Listing{}, newGraph(d.schema), 0
	err := d.asService(ctx, func(s session) error {
		attributes := slices.Concat(d.schema.groupAttributes(), d.schema.memberAttributes())
		err := s.search(d.config.GroupBaseDN, d.schema.groupFilter, attributes, func(e *goldap.Entry) error {
			if group, ok := d.schema.group(e); ok {
				listing.Groups = append(listing.Groups, group)
				g.add(group, e)
			}
			return nil
		})
		if err != nil {
			return err
		}
		return s.search(d.config.UserBaseDN, d.schema.userFilter, d.schema.userAttributes(), func(e *goldap.Entry) error {
			if len(listing.Users)%pageSize == 0 {
				progress(len(listing.Users), len(listing.Groups))
			}
			if user, ok := d.schema.user(e); ok {
				user.GroupIDs = g.groupsOf(user, e)
				listing.Users, memberships = append(listing.Users, user), memberships+len(user.GroupIDs)
			}
			return d.config.Limits.checkMemberships(memberships)
		})
	})
	if err != nil {
		return nil, err
	}
	progress(len(listing.Users), len(listing.Groups))
	return listing, nil
}

// A graph says who is in which group. Either side may say so: a server without
// memberOf has only the groups' lists, and one with it may leave out POSIX groups.
type graph struct {
	schema schema
	// ids, parents and the values of byUID and bySID know a group by its dnKey.
	ids     map[string]string
	parents map[string][]string
	byUID   map[string][]string
	bySID   map[string]string
	// keys remembers the dnKey of each memberOf value, since they repeat.
	keys map[string]string
}

func newGraph(s schema) *graph {
	return &graph{s, map[string]string{}, map[string][]string{}, map[string][]string{}, map[string]string{}, map[string]string{}}
}

func (g *graph) add(group Group, e *goldap.Entry) {
	key := dnKey(e.DN)
	g.ids[key], g.parents[key] = group.ID, append(g.parents[key], g.memberOf(e)...)
	if sid := e.GetEqualFoldRawAttributeValue("objectSid"); len(sid) > 0 {
		g.bySID[string(sid)] = key
	}
	for _, attribute := range g.schema.members {
		for _, dn := range e.GetEqualFoldAttributeValues(attribute) {
			member := dnKey(dn)
			g.parents[member] = append(g.parents[member], key)
		}
	}
	for _, uid := range e.GetEqualFoldAttributeValues("memberUid") {
		g.byUID[uid] = append(g.byUID[uid], key)
	}
}

func (g *graph) memberOf(e *goldap.Entry) (keys []string) {
	for _, dn := range e.GetEqualFoldAttributeValues(g.schema.memberOf) {
		if g.keys[dn] == "" {
			g.keys[dn] = dnKey(dn)
		}
		keys = append(keys, g.keys[dn])
	}
	return keys
}

// groupsOf follows nesting upwards. A group is visited once, so cycles end.
func (g *graph) groupsOf(user User, e *goldap.Entry) []string {
	queue := slices.Concat(g.memberOf(e), g.parents[dnKey(e.DN)], g.byUID[user.Name], []string{g.bySID[primaryGroupSID(e)]})
	found := map[string]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		if id := g.ids[queue[0]]; id != "" && !found[id] {
			found[id], queue = true, append(queue, g.parents[queue[0]]...)
		}
	}
	return slices.Sorted(maps.Keys(found))
}
