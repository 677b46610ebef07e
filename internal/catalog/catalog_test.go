package catalog

import (
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
)

func TestBuiltinOperationsNeedTheRightPermissions(t *testing.T) {
	c := Builtin()
	for _, name := range c.Names() {
		e := c.Get(name)
		for _, p := range e.Permissions {
			if p != Any && !slices.Contains(c.Permissions(), p) {
				t.Errorf("%s needs %s, which cannot be granted", name, p)
			}
		}
		if e.Source != "ontap" {
			continue
		}
		want := RootAccess
		for _, family := range []string{"volume ", "lun ", "snaplock ", "qos ", "storage aggregate ", "set "} {
			if strings.HasPrefix(name+" ", family) {
				want = "storage"
			}
		}
		if !slices.Equal(e.Permissions, []string{want}) {
			t.Errorf("%s needs %v, want %s", name, e.Permissions, want)
		}
	}
	if e := c.Get(" Volume  CREATE "); e == nil || e.Fields["size"].Type != query.Size {
		t.Errorf("volume create is %+v", e)
	}
	if got := c.Unknown("volume delte").Error(); !strings.Contains(got, "volume delete") {
		t.Errorf("no suggestion in %q", got)
	}
}

const sample = `
name: ZFS
permissions: [Pool-Admin]
operations:
  - {name: security login create, permissions: [any]}
  - name: Pool  Destroy
    fields: {key: {secret: true}, token-count: {type: integer}, mode: {type: enum, values: [Fast]}}
`

func TestImportAddsEntriesAndReplacesNone(t *testing.T) {
	record, err := Parse(sample)
	if err != nil {
		t.Fatal(err)
	}
	c := Builtin().With(record)
	if c.Get("security login create").Source != Countersign || Builtin().Get("pool destroy") != nil {
		t.Error("the import changed the built-in catalog")
	}
	e := c.Get("pool destroy")
	if !slices.Equal(e.Permissions, []string{RootAccess}) || !slices.Contains(c.Permissions(), "pool_admin") {
		t.Errorf("permissions %v of %v", e.Permissions, c.Permissions())
	}
	for field, want := range map[string]bool{"key": true, "token-count": false, "new-password": true, "pool": false} {
		if e.Secret(field) != want {
			t.Errorf("Secret(%s) is not %v", field, want)
		}
	}
}

func TestParseSaysWhatIsWrong(t *testing.T) {
	operations := func(s string) string { return "name: x\noperations: [" + s + "]" }
	for source, want := range map[string]string{
		"":                            "empty",
		"operations: []":              "needs a name",
		"name: x\ncolour: red":        `unknown key "colour"`,
		"name: x\n---\nname: y":       "more than one",
		"name: x\npermissions: [Any]": "cannot be defined",

		"name: x\noperations:\n\t- name: a": "line 3 is indented with a tab",
		"name:\u00a0x\noperations: []":      "line 1 has a typographic",
		"```yaml\nname: x\n```":             "Markdown fence",
		"name: x\n\"\\e[2J\": 1":            `unknown key "\x1b[2J"`,
		operations("{name: “a”}"):           "ASCII",

		operations("{name: a}, {name: A}"):                  "twice",
		operations("{name: v\u043elume}"):                   "ASCII",
		operations("{name: volume delete -volume tmp}"):     "dash",
		operations("{name: a, permissions: ['']}"):          "plain word",
		operations("{name: a, fields: {f: {}, F: {}}}"):     "twice",
		operations("{name: a, fields: {f: {type: float}}}"): "unknown type",
		operations("{name: a, fields: {f: {type: enum}}}"):  "needs values",
		operations(strings.Repeat("{}, ", maxOperations+1)): "limit",
	} {
		if _, err := Parse(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%.60q): %v, want %q", source, err, want)
		}
	}
}

func FuzzParsedOperationsAreCanonicalAndFound(f *testing.F) {
	f.Add(sample)
	f.Add("name: &n x\noperations: [{name: *n, fields: {f: }}]")
	f.Fuzz(func(t *testing.T, source string) {
		record, err := Parse(source)
		if err != nil {
			return
		}
		c := Builtin().With(record)
		for _, op := range record.GetOperations() {
			if e := c.Get(op.GetName()); e == nil || e.Name != text.Words(e.Name) || len(e.Message().GetPermissions()) == 0 {
				t.Errorf("%q became %+v", op.GetName(), e)
			}
		}
	})
}
