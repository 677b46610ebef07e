package formats_test

import (
	"archive/zip"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/store"
)

var write = flag.Bool("write", false, "add the present format's files to testdata")

// routes are those whose answers a later release must give again.
var routes = []string{
	"tenants", "users", "groups", "clients", "publicKeys", "sessionSettings", "identitySource", "nodes", "operations?filter=-catalog+zfs",
	"approval/settings", "approval/groups", "approval/rules?filter=-system-defined+false", "approval/requests", "approval/mail",
	"trust/settings", "trust/groups", "trust/rules?filter=-system-defined+false", "trust/components", "trust/historyPolicies", "trust/executedCommands",
	"audit/settings", "audit/events?page_size=1000",
}

// furnish stores something of most kinds, and returns the secrets that go with it.
func furnish(t *testing.T, s *harness.Suite) (f facts) {
	alice, bob := s.AddUser("alice", "storage"), s.AddUser("bob", "root_access")
	s.AddTenantUser(s.AddTenant("vs1"), "tina", "storage")
	app := alice.EnrollTOTP()
	alice.AddKey()
	f.Seed, f.APIKey, f.Token = app.Secret, s.AddClient("array", true).Token, alice.Token
	methods, err := api.Methods()
	must(t, err)
	for _, command := range [][2]string{
		{"security catalog import", `-file "{name: zfs, operations: [{name: zfs destroy, fields: {used: {type: size}}}]}"`},
		{"security session settings modify", "-idle-timeout 20m"},
		{"security identity-source modify", "-type openldap -hostname ldap.example.test -username cn=reader -password reader-Secret-1 -user-base-dn dc=a -group-base-dn dc=b"},
		{"security node create", "-name node1"},
		{"security dynamic-authorization group create", "-name alice-group -comment scored"},
		{"security dynamic-authorization rule create", `-operation "zfs destroy" -query "-used >1TB"`},
		{"security dynamic-authorization trust-score-component modify", "-component trusted_device -weight 30"},
		{"security dynamic-authorization authentication-history-policy modify", "-use-last-num-days 30"},
		{"security dynamic-authorization modify", "-state visibility -upper-challenge-boundary 80"},
		{"security audit modify", "-retained-events 150000"},
		{"event config modify", "-mail-from countersign@example.test -mail-server 127.0.0.1:1 -mail-username mailer -mail-password mail-Secret-1"},
	} {
		m := methods[slices.IndexFunc(methods, func(m api.Method) bool { return m.Operation.GetName() == command[0] })]
		values, err := query.ParseValues(command[1])
		must(t, err)
		request, err := m.Build(values)
		must(t, err)
		must(t, s.Root().Invoke(t.Context(), m.Path, request, m.NewResponse()))
	}
	s.Protect("volume delete", "-vserver vs0")
	s.EnableApproval(1, "root", "bob")
	bob.Approve(deleteVolume(alice, "spent").GetRequest().GetIndex())
	deleteVolume(alice, "spent")
	deleteVolume(alice, "pending")
	return f
}

func writeFormat(t *testing.T) {
	dir := filepath.Join("testdata", fmt.Sprint(store.Format))
	must(t, os.MkdirAll("testdata", 0o755))
	must(t, os.Mkdir(dir, 0o755)) // It fails for a format that has been written.
	s := harness.Start(t)
	f := furnish(t, s)
	f.Answers = map[string]json.RawMessage{}
	for _, route := range routes {
		f.Answers[route] = fetch(t, s, route)
	}
	var recovery []byte
	s.Approved("the download", func() error {
		stream, err := identityv1.NewRecoveryServiceClient(s.Root()).DownloadRecoveryPackage(t.Context(),
			&identityv1.DownloadRecoveryPackageRequest{Passphrase: harness.Passphrase})
		for part := (*identityv1.DownloadRecoveryPackageResponse)(nil); err == nil; recovery = append(recovery, part.GetData()...) {
			part, err = stream.Recv()
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	s.Stop()
	f.Time = s.Clock.Now()
	recorded, err := json.MarshalIndent(f, "", " ")
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "facts.json"), append(recorded, '\n'), 0o644))
	must(t, os.WriteFile(filepath.Join(dir, "recovery-package.zip"), recovery, 0o644))
	archive(t, s.DataDir, filepath.Join(dir, "data-directory.zip"))
}

// archive leaves out the certificates, which would expire, and which a start issues anew.
func archive(t *testing.T, dir, name string) {
	file, err := os.Create(name)
	must(t, err)
	w := zip.NewWriter(file)
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() || strings.HasSuffix(path, ".pem") || strings.HasSuffix(path, ".tmp") {
			return err
		}
		data, err := os.ReadFile(filepath.Join(dir, path))
		must(t, err)
		member, err := w.Create(path)
		must(t, err)
		_, err = member.Write(data)
		return err
	}))
	must(t, w.Close())
	must(t, file.Close())
}
