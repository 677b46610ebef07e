package gatekeeper

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	// masked stands for a secret. As a pattern it is undecidable, so a rule on it always protects.
	masked = "********"
	// fileShown is how many characters of a file's text approvers and the audit log get.
	fileShown = 3900
)

// readArguments puts the parameters and the object in canonical form, and gives the call a copy without secrets.
func (d *decision) readArguments() (err error) {
	entry := cmp.Or(d.entry, &catalog.Entry{})
	if d.parameters, err = canonicalNames("parameters", d.parameters, entry); err != nil {
		return err
	}
	if d.object, err = canonicalNames("object", d.object, entry); err != nil {
		return err
	}
	if d.open() {
		if entry.Own != nil {
			d.resolve()
		}
		d.nameTenant()
	}
	if d.entry != nil { // Without an entry, nothing says which values are secret.
		d.call.Parameters, d.call.Object = shown(d.parameters, entry), shown(d.object, entry)
	}
	return nil
}

// canonicalNames returns a copy of arguments in which each field has its one name.
func canonicalNames(where string, arguments map[string]string, entry *catalog.Entry) (map[string]string, error) {
	canonical := make(map[string]string, len(arguments))
	for written, value := range arguments {
		name := query.FieldName(written)
		for _, p := range entry.Params {
			if slices.Contains(p.Options.GetAliases(), name) {
				name = p.Name
			}
		}
		if name == "" || text.Escape(name) != name {
			return nil, reason.Invalid(where, "%s is no name for a field", text.Excerpt(written))
		}
		if _, twice := canonical[name]; twice {
			return nil, reason.Invalid(where, "the field %s is given in two spellings; keep one", text.Excerpt(name))
		}
		canonical[name] = value
	}
	return canonical, nil
}

// shown returns arguments with secrets masked and files cut short: arguments itself if it has neither.
func shown(arguments map[string]string, entry *catalog.Entry) map[string]string {
	replaced := map[string]string{}
	for _, p := range entry.Params {
		if value := arguments[p.Name]; p.Options.GetFromFile() && len(value) > fileShown {
			replaced[p.Name] = abridge(value)
		}
	}
	for name, value := range arguments {
		if value != "" && entry.Secret(name) {
			replaced[name] = masked
		}
	}
	if len(replaced) == 0 {
		return arguments
	}
	copied := maps.Clone(arguments)
	maps.Copy(copied, replaced)
	return copied
}

// abridge says first that a file is cut short, where an approver cannot miss it.
func abridge(file string) string {
	characters := []rune(file)
	if len(characters) <= fileShown {
		return file
	}
	return api.AbridgedMark + fmt.Sprintf("%d of %d characters are shown; the whole has SHA-256 %x]\n%s",
		fileShown, len(characters), sha256.Sum256([]byte(file)), string(characters[:fileShown]))
}

// digest binds an approval to the call. The order of the parameters and the
// spelling of typed values do not matter. It is keyed, so it gives no secret away.
func (d *decision) digest(key *seal.Key) string {
	parts := append(make([]string, 0, 2+2*len(d.parameters)), d.entry.Name, text.JoinList(d.references))
	for _, name := range slices.Sorted(maps.Keys(d.parameters)) {
		parts = append(parts, name, d.entry.Fields[name].Canonical(d.parameters[name]))
	}
	return hex.EncodeToString(key.Hash("call", parts...))
}
