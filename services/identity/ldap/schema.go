package ldap

import (
	"cmp"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

// accountDisabled is the bit of userAccountControl.
const accountDisabled = 2

// A schema is what differs between the types of directory.
type schema struct {
	Attributes
	// active is set for Active Directory and Azure.
	active                  bool
	memberOf                string
	userFilter, groupFilter string
	// members lists a group's attributes that hold DNs.
	members []string
}

func schemaOf(c Config) schema {
	if c.Type == ActiveDirectory || c.Type == Azure {
		return schema{
			Attributes: Attributes{"sAMAccountName", "objectGUID", "sAMAccountName", "objectGUID"},
			active:     true, memberOf: "memberOf", members: []string{"member"},
			userFilter: "(&(objectCategory=person)(objectClass=user))", groupFilter: "(objectClass=group)",
		}
	}
	s := schema{
		Attributes: Attributes{"uid", "entryUUID", "cn", "entryUUID"},
		memberOf:   "memberOf", members: []string{"member", "uniqueMember"},
		userFilter:  "(|(objectClass=person)(objectClass=posixAccount)(objectClass=account))",
		groupFilter: "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=groupOfMembers)(objectClass=posixGroup)(objectClass=group))",
	}
	if a := c.Attributes; c.Type == Other {
		s.Attributes = Attributes{cmp.Or(a.UserName, "uid"), cmp.Or(a.UserID, "nsuniqueid"), cmp.Or(a.GroupName, "cn"), cmp.Or(a.GroupID, "nsuniqueid")}
		s.memberOf = "isMemberOf"
	}
	return s
}

func (s schema) userAttributes() []string {
	attributes := []string{s.UserName, s.UserID, s.memberOf, "displayName", "cn"}
	if s.active {
		attributes = append(attributes, "userPrincipalName", "userAccountControl", "accountEnabled", "primaryGroupID", "objectSid")
	}
	return attributes
}

func (s schema) groupAttributes() []string {
	attributes := []string{s.GroupName, s.GroupID, s.memberOf}
	if s.active {
		attributes = append(attributes, "objectSid")
	}
	return attributes
}

// memberAttributes lists a group's attributes that name its members.
func (s schema) memberAttributes() []string {
	if s.active {
		return s.members
	}
	return append([]string{"memberUid"}, s.members...)
}

// user returns the user of an entry, without groups, and whether it has a name and an ID.
func (s schema) user(e *goldap.Entry) (User, bool) {
	id, ok := idOf(s.UserID, e.GetEqualFoldRawAttributeValue(s.UserID))
	control, _ := strconv.ParseInt(value(e, "userAccountControl"), 10, 64)
	u := User{
		ID: id, DN: strings.ToValidUTF8(e.DN, "\uFFFD"), Name: value(e, s.UserName), UPN: value(e, "userPrincipalName"),
		FullName: cmp.Or(value(e, "displayName"), value(e, "cn")),
		Disabled: control&accountDisabled != 0 || strings.EqualFold(value(e, "accountEnabled"), "false"),
	}
	return u, ok && u.Name != ""
}

// group returns the group of an entry, and whether it has a name and an ID.
func (s schema) group(e *goldap.Entry) (Group, bool) {
	id, ok := idOf(s.GroupID, e.GetEqualFoldRawAttributeValue(s.GroupID))
	g := Group{ID: id, Name: value(e, s.GroupName)}
	return g, ok && g.Name != ""
}

func value(e *goldap.Entry, attribute string) string {
	return strings.ToValidUTF8(e.GetEqualFoldAttributeValue(attribute), "\uFFFD")
}
