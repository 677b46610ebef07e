package ldap

import (
	"context"
	"errors"
	"fmt"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

// Bind returns nil if the password is that of the entry at dn, and ErrWrongBind if it is not.
func (d *Directory) Bind(ctx context.Context, dn, password string) error {
	return d.as(ctx, dn, password, func(session) error { return nil })
}

// BindByFormat is Bind for a user known from an earlier read, without the
// service account. The name that the format makes may be someone else's by now,
// or always, since a UPN need not start with its user's name. So the bound
// connection must find that the name leads to the known user's ID.
func (d *Directory) BindByFormat(ctx context.Context, known User, password string) error {
	isDN, name := strings.Contains(d.config.BindFormat, "="), known.Name
	if isDN {
		name = goldap.EscapeDN(name)
	}
	name = strings.ReplaceAll(d.config.BindFormat, Placeholder, name)
	return d.as(ctx, name, password, func(s session) error {
		e, err := s.boundEntry(name, isDN, known)
		switch {
		case errors.Is(err, ErrNoEntry) && isDN && dnKey(name) == dnKey(known.DN):
			return nil // The server lets users read nothing, and the DN is the one last synced.
		case err == nil:
			if bound, _ := d.schema.user(e); bound.ID == known.ID {
				return nil
			}
		case !errors.Is(err, ErrNoEntry):
			return err
		}
		return fmt.Errorf("%w: the bind format names another entry, or one that its user cannot read", ErrWrongBind)
	})
}

func (s session) boundEntry(name string, isDN bool, known User) (*goldap.Entry, error) {
	if isDN {
		return s.entry(name, "(objectClass=*)", s.schema.userAttributes())
	}
	if !s.schema.active {
		return s.userEntry(s.nameFilter(known.Name))
	}
	e, err := s.userEntry(s.nameFilter(name))
	if errors.Is(err, ErrNoEntry) && known.UPN == "" {
		// An account without a UPN answers to its name at the domain.
		return s.userEntry(equals(s.schema.UserName, known.Name))
	}
	return e, err
}

// Test returns an *Error for the first stage at which the settings fail. If
// there is a bind format, it is tried with the test user.
func (d *Directory) Test(ctx context.Context, testUser, testPassword string) error {
	err := d.asService(ctx, func(s session) error {
		isUser := func(e *goldap.Entry) bool { _, ok := d.schema.user(e); return ok }
		isGroup := func(e *goldap.Entry) bool { _, ok := d.schema.group(e); return ok }
		if err := s.finds(d.config.UserBaseDN, d.schema.userFilter, d.schema.userAttributes(), isUser); err != nil {
			return err
		}
		return s.finds(d.config.GroupBaseDN, d.schema.groupFilter, d.schema.groupAttributes(), isGroup)
	})
	if err != nil || d.config.BindFormat == "" {
		return err
	}
	user, err := d.FindUser(ctx, testUser)
	if err == nil {
		err = d.BindByFormat(ctx, *user, testPassword)
	}
	if errors.Is(err, ErrNoEntry) || errors.Is(err, ErrWrongBind) {
		return failed(StageTestUser, err)
	}
	return err
}

// finds fails unless some entry beneath base is usable. The first two attributes are the name and the ID.
func (s session) finds(base, filter string, attributes []string, usable func(*goldap.Entry) bool) error {
	err := s.search(base, filter, attributes, func(e *goldap.Entry) error {
		if usable(e) {
			return errEnough
		}
		return nil
	})
	switch {
	case errors.Is(err, errEnough):
		return nil
	case err != nil:
		return err
	}
	return failed(StageBaseDN, fmt.Errorf("no entry beneath %q has both %s and %s", base, attributes[0], attributes[1]))
}
