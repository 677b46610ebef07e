package ldap_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/countersign-io/countersign/services/identity/ldap"
)

type attributes = map[string][]string

func id(n int) string { return fmt.Sprintf("00112233-4455-6677-8899-aabbccdd%04x", n) }

// guid returns id(n) in Active Directory's byte order.
func guid(n int) string {
	return "\x33\x22\x11\x00\x55\x44\x77\x66\x88\x99\xaa\xbb\xcc\xdd" + string([]byte{byte(n >> 8), byte(n)})
}

func adEntry(n int, name string, more attributes) *goldap.Entry {
	all := attributes{"sAMAccountName": {name}, "objectGUID": {guid(n)}}
	for attribute, values := range more {
		all[attribute] = values
	}
	return goldap.NewEntry("cn="+name+",dc=test", all)
}

func serving(users, groups []*goldap.Entry) *fake {
	return &fake{answer: func(s search) reply {
		if s.forGroups() {
			return reply{entries: groups}
		}
		return reply{entries: users}
	}}
}

func read(t *testing.T, d *ldap.Directory) *ldap.Listing {
	t.Helper()
	listing, err := d.Read(t.Context(), func(int, int) {})
	if err != nil {
		t.Fatal(err)
	}
	return listing
}

func TestPagingGoesOnWhileTheCookieRepeats(t *testing.T) {
	pages := 0
	f := &fake{answer: func(s search) reply {
		if s.forGroups() {
			return reply{}
		}
		if pages++; pages > 1 && s.cookie != "1" {
			return reply{code: goldap.LDAPResultUnwillingToPerform}
		}
		page := reply{entries: []*goldap.Entry{adEntry(pages, fmt.Sprint("user", pages), nil)}, cookie: "1"}
		if pages == 4 {
			page.cookie = ""
		}
		return page
	}}
	if users := read(t, f.directory(t, ldap.ActiveDirectory)).Users; len(users) != 4 || users[3].ID != id(4) {
		t.Errorf("read %v, want the users of four pages", users)
	}
}

func TestRangesOfALargeGroupAreFollowed(t *testing.T) {
	rest := map[string]attributes{
		"member;range=1-*": {"member;range=1-1": {"cn=b,dc=test"}},
		"member;range=2-*": {"member;range=2-*": {"cn=c,dc=test"}},
	}
	f := &fake{answer: func(s search) reply {
		switch {
		case s.base == "cn=big,dc=test":
			return reply{entries: []*goldap.Entry{goldap.NewEntry(s.base, rest[s.attributes[0]])}}
		case s.forGroups():
			return reply{entries: []*goldap.Entry{adEntry(9, "big", attributes{"member": {}, "member;range=0-0": {"cn=a,dc=test"}})}}
		}
		return reply{entries: []*goldap.Entry{adEntry(1, "a", nil), adEntry(2, "b", nil), adEntry(3, "c", nil)}}
	}}
	d := f.directory(t, ldap.ActiveDirectory)
	var members []string
	for _, u := range read(t, d).Users {
		if slices.Equal(u.GroupIDs, []string{id(9)}) {
			members = append(members, u.Name)
		}
	}
	if !slices.Equal(members, []string{"a", "b", "c"}) {
		t.Errorf("the members are %v", members)
	}
	delete(rest, "member;range=2-*")
	if _, err := d.Read(t.Context(), func(int, int) {}); err == nil {
		t.Error("a group whose last range is missing was taken as whole")
	}
}

func TestReadThatIsCutShortReturnsNothing(t *testing.T) {
	for name, end := range map[string]reply{
		"size limit": {code: goldap.LDAPResultSizeLimitExceeded}, "time limit": {code: goldap.LDAPResultTimeLimitExceeded}, "hang-up": {hangUp: true},
	} {
		end.entries = []*goldap.Entry{adEntry(1, "a", nil)}
		d := (&fake{answer: func(search) reply { return end }}).directory(t, ldap.ActiveDirectory)
		if listing, err := d.Read(t.Context(), func(int, int) {}); listing != nil || err == nil {
			t.Errorf("%s: got %v, %v", name, listing, err)
		}
	}
}

func TestReadBeyondALimitReturnsNothing(t *testing.T) {
	inOne := attributes{"memberOf": {"cn=inner,dc=test"}}
	users := []*goldap.Entry{adEntry(1, "a", inOne), adEntry(2, strings.Repeat("b", 5000), inOne)}
	groups := []*goldap.Entry{adEntry(3, "inner", attributes{"memberOf": {"cn=outer,dc=test"}}), adEntry(4, "outer", nil)}
	for limits, refusal := range map[ldap.Limits]string{
		{Bytes: 20_000, Memberships: 4}: "", {Bytes: 5000}: "5000 bytes", {Memberships: 3}: "3 memberships",
	} {
		f := serving(users, groups)
		f.limits = limits
		listing, err := f.directory(t, ldap.ActiveDirectory).Read(t.Context(), func(int, int) {})
		if (listing == nil) != (refusal != "") || !strings.Contains(fmt.Sprint(err), refusal) {
			t.Errorf("with %+v: a listing: %t, and the error %v", limits, listing != nil, err)
		}
	}
}

func TestAnswerThatIsNestedFarDeeperThanLDAPIsRefused(t *testing.T) {
	for nesting, wantFound := range map[int]bool{5: true, 100: false} {
		d := (&fake{answer: func(search) reply {
			return reply{entries: []*goldap.Entry{adEntry(1, "admins", nil)}, nesting: nesting}
		}}).directory(t, ldap.ActiveDirectory)
		if _, err := d.FindGroup(t.Context(), "admins"); (err == nil) != wantFound {
			t.Errorf("with a depth of %d: %v", nesting, err)
		}
	}
}

func TestDroppedConnectionDoesNotSpoilTheNextCall(t *testing.T) {
	drop := true
	d := (&fake{answer: func(search) reply {
		defer func() { drop = false }()
		return reply{entries: []*goldap.Entry{adEntry(1, "admins", nil)}, hangUp: drop}
	}}).directory(t, ldap.ActiveDirectory)
	if _, err := d.FindGroup(t.Context(), "admins"); err == nil || errors.Is(err, ldap.ErrNoEntry) {
		t.Fatalf("a dropped connection gave %v", err)
	}
	if g, err := d.FindGroup(t.Context(), "admins"); err != nil || g.ID != id(1) {
		t.Errorf("the next call gave %v, %v", g, err)
	}
}

func TestAzureMarksDisabledUsersByAccountEnabled(t *testing.T) {
	users := read(t, serving([]*goldap.Entry{
		adEntry(1, "on", attributes{"accountEnabled": {"TRUE"}, "userPrincipalName": {"other.name@test"}}),
		adEntry(2, "off", attributes{"accountEnabled": {"FALSE"}}),
	}, nil).directory(t, ldap.Azure)).Users
	if users[0].Disabled || users[0].UPN != "other.name@test" || !users[1].Disabled {
		t.Errorf("read %+v", users)
	}
}

func TestOracleMembershipsSurviveAnySpellingOfADN(t *testing.T) {
	group := func(n int, name string, more attributes) *goldap.Entry {
		more["cn"], more["nsuniqueid"] = []string{name}, []string{fmt.Sprintf("00112233-44556677-8899aabb-ccdd%04x", n)}
		return goldap.NewEntry("cn="+name+",dc=test", more)
	}
	dave := goldap.NewEntry(`cn=Doe\, Dave,dc=test`, attributes{"uid": {"dave"}, "nsuniqueid": {id(1)}, "isMemberOf": {"CN=Claimed , DC=Test"}})
	got := read(t, serving([]*goldap.Entry{dave}, []*goldap.Entry{
		group(2, "claimed", attributes{"member": {"cn=cycle,dc=test"}}),
		group(3, "unique", attributes{"uniqueMember": {`CN=doe\2C dave, dc=TEST#'01'B`}}),
		group(4, "posix", attributes{"memberUid": {"dave"}}),
		group(5, "cycle", attributes{"member": {"cn=claimed,dc=test"}}),
		group(6, "another", attributes{"member": {"cn=Doe,cn=Dave,dc=test"}}),
	}).directory(t, ldap.Other)).Users[0].GroupIDs
	if want := []string{id(2), id(3), id(4), id(5)}; !slices.Equal(got, want) {
		t.Errorf("dave is in %v, want %v", got, want)
	}
}

func TestTypedNameIsEscapedAndMustBeUnique(t *testing.T) {
	var filter string
	d := (&fake{answer: func(s search) reply {
		filter = s.filter
		return reply{entries: []*goldap.Entry{adEntry(1, "a", nil), adEntry(2, "a", nil)}}
	}}).directory(t, ldap.ActiveDirectory)
	if _, err := d.FindUser(t.Context(), "*)(cn=*"); !errors.Is(err, ldap.ErrNoEntry) {
		t.Errorf("two entries gave %v", err)
	}
	if !strings.Contains(filter, `(sAMAccountName=\2a\29\28cn=\2a)`) {
		t.Errorf("the filter was %s", filter)
	}
}

func TestEmptyPasswordIsRefusedBeforeBinding(t *testing.T) {
	f := serving(nil, nil)
	if err := f.directory(t, ldap.OpenLDAP).Bind(t.Context(), "uid=a,dc=test", ""); !errors.Is(err, ldap.ErrWrongBind) || f.binds.Load() != 0 {
		t.Errorf("got %v after %d binds", err, f.binds.Load())
	}
}

func TestBindFormatThatNamesSomeoneElseIsRefused(t *testing.T) {
	d := serving([]*goldap.Entry{adEntry(2, "robert", attributes{"userPrincipalName": {"bob@test"}})}, nil).directory(t, ldap.ActiveDirectory)
	if err := d.BindByFormat(t.Context(), ldap.User{ID: id(1), Name: "bob", UPN: "b.smith@test"}, "robert's"); !errors.Is(err, ldap.ErrWrongBind) {
		t.Errorf("robert's password for bob gave %v", err)
	}
	if err := d.BindByFormat(t.Context(), ldap.User{ID: id(2), Name: "bob"}, "robert's"); err != nil {
		t.Errorf("the entry's own user got %v", err)
	}
}

func TestEveryFormOfAnIDIsTheSame(t *testing.T) {
	for _, written := range []string{id(1), "{" + strings.ToUpper(id(1)) + "}", "00112233445566778899aabbccdd0001", "MyIRAFVEd2aImaq7zN0AAQ=="} {
		if got, ok := ldap.ParseID(written); !ok || got != id(1) {
			t.Errorf("%s is read as %q", written, got)
		}
	}
	if got, ok := ldap.ParseID("alice@example.test"); ok {
		t.Errorf("a UPN is read as the ID %s", got)
	}
}
