//go:build e2e

package console

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/countersign-io/countersign/e2e/rig"
)

var screenshots = flag.String("screenshots", "", "keep a picture of each page, at each width and in each theme, in this directory")

// TestEveryPageFitsItsScreen looks at each page when the installation is empty and when its queue is full.
func TestEveryPageFitsItsScreen(t *testing.T) {
	s := rig.StartAll(t)
	b := newBrowser(t, s)
	b.open("/").look("empty-sign-in").signIn("root")
	pages := []string{
		"/", "/requests", "/approval/settings", "/approval/settings/setup", "/approval/groups", "/approval/rules", "/approval/guard-rails",
		"/approval/notifications",
		"/trust/settings", "/trust/components", "/trust/rules", "/trust/groups", "/trust/commands",
		"/access/users", "/access/groups", "/access/tenants", "/access/clients", "/access/sessions", "/access/identity-source", "/access/sso",
		"/passwords", "/audit/log", "/audit/verification", "/check", "/account",
	}
	name := strings.NewReplacer("/", "-", "?", "-", "=", "-").Replace
	for _, page := range pages {
		b.open(page).look("empty" + name(page))
	}

	fill(s, func() { b.open("/approval/settings/setup").look("full-setup") })
	b.open("/sign-in").signIn("bob")
	for _, page := range append(pages, "/requests/1", "/requests/2", "/requests/1001", "/access/users/entry?username=alice",
		"/do/security/login/group/create", "/do/security/identity-source/modify", "/do/security/multi-admin-verify/rule/create") {
		b.open(page).look("full" + name(page))
	}
	b.open("/trust/settings").photograph("trust.png", "dark", chromedp.CaptureScreenshot())
	run(b, chromedp.EmulateViewport(390, 800))
	b.open("/requests/1").photograph("request.png", "light", chromedp.CaptureScreenshot())
	b.open("/requests").wants("of 1000").tick("index", "1000").look("full-selected")
	b.open("/check").fill("operation", "volume delete", "parameters", "-vserver vs0 -volume vol9").click("Check").look("full-checked")
	b.open("/account").click("Set up an app").click("Set up an app").look("full-enrolment")
	b.open("/requests/2").click("Approve")
	b.open("/requests/1000").click("Delete").open("/approval/settings").click("Edit").fill("approval-expiry", "2h").click("Save").look("full-held")
}

// fill makes users, scores and as many requests as the queue takes. It calls between once there are users.
func fill(s *rig.Suite, between func()) {
	const mav = "countersign security multi-admin-verify "
	root := s.SignIn("root")
	root.Run("countersign security login group create -name security-admins -permissions root_access")
	root.Run("countersign security login group create -name storage-admins -permissions storage,metrics_query")
	users := []string{"alice", "bob", "carol"}
	for i := range 10 {
		users = append(users, fmt.Sprintf("automation-%d", i))
	}
	for _, user := range users {
		group := map[bool]string{true: "security-admins", false: "storage-admins"}[user == "bob" || user == "carol"]
		root.WithInput(rig.Password(user)).Run("countersign security login create -username " + user + " -groups " + group)
	}
	between()
	root.WithInput(rig.Password("root")).Run("countersign tenant create -name vs1")
	root.Run("countersign security client create -name array && countersign security node create -name storage-1")
	root.Run("countersign security dynamic-authorization modify -state visibility")
	root.Run(mav + "approval-group create -name approvers -approvers bob,carol,root -email approvers@example.test")
	root.Run(mav + "rule create -operation 'volume delete' && " + mav + "modify -enabled true -approval-groups approvers")

	alice := s.SignIn("alice")
	alice.Try(`countersign check volume delete -vserver vs0 -volume finance_2025 -object "-size 4TB -snapshots 212" -comment "Migrated to the new cluster; change 4711."`).Want(held)
	alice.Try("countersign check volume delete -vserver vs0 -volume " + strings.Repeat("a_very_long_name_", 14)).Want(held)
	for i, user := range users[3:] {
		if i%4 == 1 {
			s.WithInput("a wrong password").Try("countersign login -username " + user)
		}
		ask := `curl -sS --cacert "$COUNTERSIGN_CA" -H "Authorization: Bearer $COUNTERSIGN_TOKEN" "$COUNTERSIGN_URL/v1/check" ` +
			`-d '{"operation": "volume delete", "parameters": {"vserver": "vs0", "volume": "scratch_%d_%d"}}'`
		var calls []string
		for n := range 100 - i/8 {
			calls = append(calls, strings.TrimPrefix(fmt.Sprintf(ask, i, n), "curl"))
		}
		session := s.SignIn(user).Shell
		if i%3 == 0 { // A key makes a trusted device, and so a higher score.
			session.Run("ssh-keygen -q -t ed25519 -N '' -f " + user + ` && countersign security login publickey create -publickey "$(cat ` + user + `.pub)"`)
			session = s.With("COUNTERSIGN_TOKEN=" + s.Run("countersign login -json -username "+user+" -identity-file "+user).Field("token"))
		}
		session.Run("curl"+strings.Join(calls, " --next")).Want(0, "OUTCOME_APPROVAL_REQUIRED")
	}
}

// look fails the test if the page is wider than a desktop's screen or a phone's.
func (b *browser) look(name string) *browser {
	b.t.Helper()
	for _, width := range []int64{390, 1280} {
		run(b, chromedp.EmulateViewport(width, 800))
		if got := run(b, chromedp.Evaluate[int64]("document.documentElement.scrollWidth")); got > width {
			b.t.Errorf("%s is %d pixels wide on a screen of %d", name, got, width)
		}
		for _, theme := range []string{"dark", "light"} {
			b.photograph(fmt.Sprintf("%s-%d-%s.png", name, width, theme), theme, chromedp.FullScreenshot(100))
		}
	}
	return b
}

func (b *browser) photograph(file, theme string, camera chromedp.Action[[]byte]) {
	b.t.Helper()
	if *screenshots == "" {
		return
	}
	run(b, chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}},
		})
		return err
	}))
	if err := os.WriteFile(filepath.Join(*screenshots, file), run(b, camera), 0o644); err != nil {
		b.t.Fatal(err)
	}
}
