//go:build e2e

package console

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/countersign-io/countersign/e2e/rig"
)

// patience only turns a hang into a failure.
const patience = time.Minute

// A browser is a Chromium with cookies of its own. Its test fails if a page reports a CSP or script error.
type browser struct {
	t    *testing.T
	ctx  context.Context
	site string
}

func newBrowser(t *testing.T, s *rig.Suite) *browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"), chromedp.IgnoreCertErrors,
		chromedp.WSURLReadTimeout(patience), chromedp.Flag("no-proxy-server", true), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	if err := chromedp.Do(ctx, chromedp.EmulateViewport(1280, 800)); err != nil {
		t.Fatalf("%v; run e2e/install-peers.sh", err)
	}
	var reading sync.WaitGroup
	messages := chromedp.Console(ctx)
	reading.Go(func() {
		for m, err := range messages {
			// A refusal's own status is logged as a network error.
			refusal := m.Source == "network" && !strings.Contains(m.URL, "/static/")
			if err == nil && !refusal && strings.HasPrefix(m.URL, s.URL) && (m.Type == chromedp.ConsoleError || m.IsException()) {
				t.Errorf("the browser reports: %s", m)
			}
		}
	})
	t.Cleanup(func() { closeTab(); stop(); reading.Wait() })
	return &browser{t, ctx, s.URL}
}

func run[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatalf("%v; the page says:\n%s", err, b.text())
	}
	return result
}

func (b *browser) text() string {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	text, _ := chromedp.Run(ctx, chromedp.Evaluate[string]("document.body.innerText")) // It fails between two pages.
	return strings.Join(strings.Fields(text), " ")
}

func (b *browser) open(address string) *browser {
	b.t.Helper()
	if strings.HasPrefix(address, "/") {
		address = b.site + address
	}
	run(b, chromedp.Navigate(address))
	return b
}

// fill types into fields, given as name, value.
func (b *browser) fill(fields ...string) *browser {
	b.t.Helper()
	for pair := range slices.Chunk(fields, 2) {
		field := fmt.Sprintf("//*[@name=%q]", pair[0])
		run(b, chromedp.Steps(chromedp.Focus(field), chromedp.Evaluate[chromedp.Void]("document.activeElement.select?.()"), chromedp.SendKeys(field, pair[1])))
	}
	return b
}

// tick clicks the check boxes of a field that have these values.
func (b *browser) tick(name string, values ...string) *browser {
	b.t.Helper()
	for _, value := range values {
		run(b, chromedp.Click(fmt.Sprintf("//input[@name=%q][@value=%q or not(@value)]", name, value)))
	}
	return b
}

// click presses the first link or button in the content that has this text, and waits for the next page.
func (b *browser) click(label string) *browser {
	b.t.Helper()
	return b.leave(chromedp.Click(fmt.Sprintf("(//main//*[self::a or self::button][normalize-space()=%q])[1]", label)))
}

func (b *browser) leave(by chromedp.Action[chromedp.Void]) *browser {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	if _, err := chromedp.RunResponse(ctx, by); err != nil {
		b.t.Fatalf("%v; the page says:\n%s", err, b.text())
	}
	return b
}

// wants waits until the page shows each of the texts.
func (b *browser) wants(texts ...string) *browser {
	b.t.Helper()
	for end := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		page := b.text()
		if !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(page, text) }) {
			return b
		} else if time.Now().After(end) {
			b.t.Fatalf("want %q, but the page says:\n%s", texts, page)
		}
	}
}

// signIn fills in the sign-in page, at which the browser must be.
func (b *browser) signIn(username string) *browser {
	b.t.Helper()
	return b.fill("username", username, "password", rig.Password(username)).click("Sign in")
}
