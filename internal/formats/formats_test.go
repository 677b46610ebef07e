package formats_test

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// facts are what was true of an installation when it was stored.
type facts struct {
	Time time.Time
	// Seed and Token are alice's second factor and session. They open nothing but these files.
	Seed, Token, APIKey string
	// Answers are by route.
	Answers map[string]json.RawMessage
}

func TestEveryFormatOpensWhole(t *testing.T) {
	if *write {
		writeFormat(t)
	}
	for format := 1; format <= store.Format; format++ {
		files := filepath.Join("testdata", fmt.Sprint(format))
		var f facts
		recorded, err := os.ReadFile(filepath.Join(files, "facts.json"))
		must(t, err)
		must(t, json.Unmarshal(recorded, &f))
		since := time.Until(f.Time.Add(time.Minute))
		now := func() time.Time { return time.Now().Add(since) }

		t.Run(fmt.Sprint("the data directory of format ", format), func(t *testing.T) {
			stored, err := zip.OpenReader(filepath.Join(files, "data-directory.zip"))
			must(t, err)
			defer stored.Close()
			dir := filepath.Join(t.TempDir(), "data")
			must(t, os.CopyFS(dir, stored))
			s := f.verify(t, dir, now)
			s.SignIn("bob", harness.Password).Approve(2)
			if got := deleteVolume(s.As(f.Token), "pending"); got.GetReason() != reason.Approved.Name {
				t.Errorf("the stored session and request give %v", got)
			}
		})
		t.Run(fmt.Sprint("the recovery package of format ", format), func(t *testing.T) {
			config := daemon.Config{DataDir: filepath.Join(t.TempDir(), "data"), Passphrase: harness.Passphrase, Now: now, Log: slog.Default(), UnsafeFast: true}
			_, err := daemon.Restore(t.Context(), config, filepath.Join(files, "recovery-package.zip"))
			must(t, err)
			delete(f.Answers, "approval/requests") // A restore ends those that are open.
			s := f.verify(t, config.DataDir, now)
			if got := deleteVolume(s.SignIn("alice", harness.Password), "pending"); got.GetReason() != reason.RequestExpired.Name {
				t.Errorf("the stored request gives %v", got)
			}
		})
	}
}

// verify starts on dir, and fails unless the answers are as they were and every kind of secret still works.
func (f facts) verify(t *testing.T, dir string, now func() time.Time) *harness.Suite {
	s := harness.Start(t, func(c *daemon.Config) { c.DataDir, c.Now = dir, now })
	for route, recorded := range f.Answers {
		var before, after any
		must(t, json.Unmarshal(recorded, &before))
		answer := fetch(t, s, route)
		if must(t, json.Unmarshal(answer, &after)); !within(before, after) {
			t.Errorf("%s was\n%s\nand is\n%s", route, recorded, answer)
		}
	}
	s.SignInTo("vs1", "tina", harness.Password)
	code, err := totp.GenerateCode(f.Seed, now().Add(30*time.Second))
	must(t, err)
	session, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(),
		&identityv1.CreateSessionRequest{Username: "alice", Password: harness.Password, Code: code})
	must(t, err)
	_, err = gatekeeperv1.NewGatekeeperServiceClient(s.As(f.APIKey)).Check(t.Context(),
		&gatekeeperv1.CheckRequest{Operation: "volume create", SessionToken: session.GetToken()})
	must(t, err)
	if log, err := gatekeeperv1.NewAuditServiceClient(s.Root()).VerifyEvents(t.Context(), &gatekeeperv1.VerifyEventsRequest{}); !log.GetIntact() {
		t.Errorf("the audit log: %v, %v", log, err)
	}
	return s
}

// within reports whether after has all that before had. It may have gained fields and entries.
func within(before, after any) bool {
	switch before := before.(type) {
	case map[string]any:
		fields, _ := after.(map[string]any)
		for name, value := range before {
			if name != "total_size" && !within(value, fields[name]) {
				return false
			}
		}
		return true
	case []any:
		entries, _ := after.([]any)
		return !slices.ContainsFunc(before, func(old any) bool {
			return !slices.ContainsFunc(entries, func(entry any) bool { return within(old, entry) })
		})
	default:
		return before == after
	}
}

func fetch(t *testing.T, s *harness.Suite, route string) []byte {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL+"/v1/"+route, nil)
	must(t, err)
	request.Header.Set("Authorization", "Bearer "+s.Root().Token)
	response, err := s.HTTP.Do(request)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s, %v", route, body, err)
	}
	return body
}

func deleteVolume(by *harness.Actor, name string) *gatekeeperv1.CheckResponse {
	return by.Check("volume delete", "vserver", "vs0", "volume", name)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
