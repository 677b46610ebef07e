package storagegrid_test

import (
	"archive/zip"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func credentials(username, password string) string {
	return fmt.Sprintf(`{"username": %q, "password": %q, "cookie": true, "csrfToken": false}`, username, password)
}

func TestClientsLearnTheVersions(t *testing.T) {
	s, root := start(t)
	if got := dataOf[[]int](client{t, s, ""}.send("GET /api/versions", "")); !slices.Equal(got, []int{3, 4}) {
		t.Errorf("the versions are %v", got)
	}
	for _, major := range []string{"3", "4"} {
		a := root.send("GET /api/v"+major+"/grid/config/product-version", "")
		if !strings.HasPrefix(dataOf[map[string]string](a)["productVersion"], "11.8.") || a.APIVersion != major+".0" {
			t.Errorf("version %s says %s", major, a.body)
		}
	}
}

func TestTokenWorksWithOrWithoutItsSchemeUntilSignOut(t *testing.T) {
	s := harness.Start(t)
	a := client{t, s, "an expired token"}.send("POST authorize", credentials("root", harness.RootPassword)).want(200)
	if cookie := a.header.Get("Set-Cookie"); cookie != "" {
		t.Errorf("the cookie %s was set", cookie)
	}
	token := dataOf[string](a)
	for _, scheme := range []string{"", "Bearer ", "bearer "} {
		client{t, s, scheme + token}.send("GET grid/users/root", "").want(200)
	}
	client{t, s, token}.send("DELETE authorize", "").want(204)
	client{t, s, token}.send("GET grid/users/root", "").refused(401, reason.Unauthenticated)
}

func TestAccountIDChoosesTheTenant(t *testing.T) {
	s, root := start(t)
	root.send("POST grid/groups", `{"uniqueName": "group/of-the-cluster"}`).want(201)
	id := dataOf[struct{ AccountID string }](as(t, s, s.AddTenant("acme")).send("GET grid/users/root", "")).AccountID
	signIn := func(account, password string) client {
		body := fmt.Sprintf(`{"username": "root", "password": %q, "accountId": %s}`, password, account)
		return client{t, s, dataOf[string](client{t, s, ""}.send("POST authorize", body))}
	}
	tenant := signIn(`"`+id+`"`, harness.Password)
	tenant.send("GET grid/users/root", "").has(`{"userURN": "urn:sgws:identity::` + id + `:root"}`)
	tenant.send("GET grid/groups/group/of-the-cluster", "").refused(404, reason.NotFound)
	for _, cluster := range []string{`0`, `"0"`, `""`, `null`} {
		signIn(cluster, harness.RootPassword).send("GET grid/groups/group/of-the-cluster", "").want(200)
	}
}

func TestFailedSignInsLockTheAccountForBothAPIs(t *testing.T) {
	s, _ := start(t)
	s.AddUser("carol", "ilm")
	stranger := client{t, s, ""}
	stranger.send("POST authorize", credentials("carol", harness.Password)).want(200)
	for range 5 {
		stranger.send("POST authorize", credentials("carol", "a wrong password")).refused(401, reason.SignInFailed)
	}
	stranger.send("POST authorize", credentials("carol", harness.Password)).refused(401, reason.SignInFailed)
	if got := stranger.native("POST /v1/sessions", `{"username": "carol", "password": "`+harness.Password+`"}`); got != reason.SignInFailed.Name {
		t.Errorf("the native sign-in gave %q", got)
	}
}

func TestEveryErrorIsJSON(t *testing.T) {
	_, root := start(t)
	for _, target := range []string{"GET /api/v3", "GET /api/v4/", "POST /api/v4/grid/ilm-rules", "GET grid/groups/", "GET grid/groups/root", "GET grid/users/alice"} {
		root.send(target, "").refused(404, reason.NotFound)
	}
	for target, allowed := range map[string]string{"PATCH grid/groups": "GET, POST", "GET authorize": "POST, DELETE", "POST /api/versions": "GET"} {
		if got := root.send(target, "").want(405).header.Get("Allow"); got != allowed {
			t.Errorf("%s allows %q, want %q", target, got, allowed)
		}
	}
	for _, target := range []string{"GET grid/users/user/%ff", "GET grid/users?limit=%zz", "GET grid/users?limit=1&limit=2", "GET grid/users?order=desc"} {
		root.send(target, "").refused(400, reason.InvalidArgument)
	}
	root.send("POST /api/saml-response", "", "Accept", "application/json").refused(400, reason.InvalidArgument)
}

func TestBadBodyIsRefusedWithoutQuotingIt(t *testing.T) {
	_, root := start(t)
	for body, want := range map[string]string{
		``:                                     "JSON object",
		`null`:                                 "JSON object",
		`{"password": hunter2}`:                "at byte",
		`{"password": "hunter2"`:               "ends too early",
		`{"password": ["hunter2"]}`:            "password: the value has the wrong type",
		`{"pasword": "hunter2"}`:               "pasword",
		`{"accountId": ["hunter2"]}`:           "accountId",
		`{} hunter2`:                           "trailing text",
		"{\"password\": \"hunter2\xe9\"}":      "not UTF-8",
		"{" + strings.Repeat(" ", 1<<20) + "}": "1 MiB",
	} {
		a := root.send("POST authorize", body).refused(400, reason.InvalidArgument)
		if !strings.Contains(a.Message.Text, want) || strings.Contains(a.body, "hunter2") {
			t.Errorf("%.40q: got %s, want %q", body, a.body, want)
		}
	}
}

func TestRecoveryPackageIsAZipUnderThePresentPassphrase(t *testing.T) {
	_, root := start(t)
	root.send("POST grid/change-provisioning-passphrase", `{"passphrase": "`+harness.Passphrase+`", "newPassphrase": "another passphrase"}`).want(204)
	root.send("POST grid/recovery-package", `{"passphrase": "`+harness.Passphrase+`"}`).refused(403, reason.WrongPassphrase)
	a := root.send("POST grid/recovery-package", `{"passphrase": "another passphrase"}`).want(200)
	if got := a.header.Get("Content-Disposition"); !regexp.MustCompile(`filename="[^"/]+\.zip"$`).MatchString(got) {
		t.Errorf("the disposition is %q", got)
	}
	archive, err := zip.NewReader(strings.NewReader(a.body), int64(len(a.body)))
	must(t, err)
	if !slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == "Passwords.txt" }) {
		t.Error("the package has no Passwords.txt")
	}
}
