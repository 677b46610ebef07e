package storagegrid

import (
	"strings"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// A kind is users or groups, by the word that their unique names start with.
type kind string

const (
	userKind  kind = "user"
	groupKind kind = "group"

	// rootName is the one unique name that has no prefix.
	rootName  = "root"
	urnPrefix = "urn:sgws:identity::"
)

func (k kind) localPrefix() string     { return string(k) + "/" }
func (k kind) federatedPrefix() string { return "federated-" + k.localPrefix() }

// uniqueName returns the dialect's form of a name. The API shows a federated one with its prefix already.
func (k kind) uniqueName(name string, federated bool) string {
	if federated || k == userKind && name == rootName {
		return name
	}
	return k.localPrefix() + name
}

// parse splits the unique name of a new user or group.
func (k kind) parse(uniqueName string) (name string, federated bool, err error) {
	if name, ok := strings.CutPrefix(uniqueName, k.localPrefix()); ok {
		return name, false, nil
	}
	if name, ok := strings.CutPrefix(uniqueName, k.federatedPrefix()); ok {
		return name, true, nil
	}
	return "", false, reason.Invalid("uniqueName", "start it with %s or %s", k.localPrefix(), k.federatedPrefix())
}

// checkSame refuses a PUT whose body is about another user or group than its path.
func (k kind) checkSame(id, givenID, uniqueName, givenName string) error {
	bare := func(name string) string { return strings.TrimPrefix(text.Fold(name), k.localPrefix()) }
	switch {
	case !strings.EqualFold(id, givenID):
		return reason.Invalid("id", "it is permanent; leave it out")
	case bare(uniqueName) != bare(givenName):
		return reason.Invalid("uniqueName", "it is permanent; leave it out, or create another %s", k)
	}
	return nil
}

func urn(accountID, uniqueName string) string { return urnPrefix + accountID + ":" + uniqueName }

// A targeting makes a route's handler from one that takes the API's reference to a user or group.
type targeting func(serve func(c *call, ref string) error) func(*call) error

// targets returns the paths under a collection that name one of its members.
func (k kind) targets(collection string) map[string]targeting {
	return map[string]targeting{
		collection + "{id}":                         k.byID,
		collection + k.localPrefix() + "{name}":     byName(k.localPrefix()),
		collection + k.federatedPrefix() + "{name}": byName(k.federatedPrefix()),
	}
}

// byID keeps names out, which the API would take in an ID's place.
func (k kind) byID(serve func(*call, string) error) func(*call) error {
	return func(c *call) error {
		id := c.r.PathValue("id")
		switch {
		case k == userKind && id == rootName:
			return serve(c, k.localPrefix()+rootName)
		case uuid.Validate(id) != nil:
			return reason.NotFound.Errorf("%s is not a %s's ID; put %s before a name", text.Excerpt(id), k, k.localPrefix())
		}
		return serve(c, id)
	}
}

func byName(prefix string) targeting {
	return func(serve func(*call, string) error) func(*call) error {
		return func(c *call) error {
			name := c.r.PathValue("name")
			if !utf8.ValidString(name) {
				return reason.InvalidArgument.Errorf("the name in the path is not UTF-8")
			}
			return serve(c, prefix+name)
		}
	}
}
