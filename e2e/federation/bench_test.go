//go:build e2e

package federation

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/countersign-io/countersign/client"
	"github.com/countersign-io/countersign/e2e/rig"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

const (
	benchUsers  = 20_000
	benchGroups = 200
)

// BenchmarkSync has the built server read a large OpenLDAP directory twice. During the first, one caller checks without pause.
func BenchmarkSync(b *testing.B) {
	p := startLargeOpenLDAP(b)
	for b.Loop() {
		suite := rig.StartAll(b)
		root := suite.SignIn("root")
		stop := keepChecking(b, suite, root)
		began := time.Now()
		root.WithInput("reader-Passw0rd").Run(connect(b, p, p.settings(b).GetPort()))
		first := awaitSync(b, root)
		took := time.Since(began)
		checks, slowest := stop()
		if first.GetSyncChanges() < benchUsers || first.GetSyncGroups() < benchGroups {
			b.Fatalf("the first sync stored %d users and read %d groups", first.GetSyncChanges(), first.GetSyncGroups())
		}
		began = time.Now()
		root.Run(identitySource + "sync")
		b.ReportMetric(time.Since(began).Seconds(), "s/second-sync")
		b.ReportMetric(float64(awaitSync(b, root).GetSyncChanges()), "users-rewritten")
		b.ReportMetric(took.Seconds(), "s/first-sync")
		b.ReportMetric(float64(checks), "checks-meanwhile")
		b.ReportMetric(slowest.Seconds()*1000, "ms/slowest-check")
		b.ReportMetric(peakMegabytes(b, suite.Processes["all"].PID()), "peak-MB")

		root.Run("countersign security login group create -federated true -name group7 -permissions storage")
		root.Run("countersign security login show -username federated-user/member207").Want(0, "federated-group/group7")
	}
}

// largeDirectory returns the LDIF of the users and groups. slapadd runs no overlay, so it spells out memberOf.
func largeDirectory() string {
	var ldif strings.Builder
	for i := range benchUsers {
		fmt.Fprintf(&ldif, "dn: uid=member%d,ou=people,%s\nobjectClass: inetOrgPerson\nuid: member%[1]d\ncn: Member %[1]d\nsn: Member\n", i, base)
		fmt.Fprintf(&ldif, "memberOf: cn=group%d,ou=groups,%s\n\n", i%benchGroups, base)
	}
	for g := range benchGroups {
		fmt.Fprintf(&ldif, "dn: cn=group%d,ou=groups,%s\nobjectClass: groupOfNames\ncn: group%[1]d\n", g, base)
		for i := g; i < benchUsers; i += benchGroups {
			fmt.Fprintf(&ldif, "member: uid=member%d,ou=people,%s\n", i, base)
		}
		ldif.WriteString("\n")
	}
	return ldif.String()
}

func awaitSync(b *testing.B, root rig.User) *identityv1.IdentitySource {
	b.Helper()
	for ; ; time.Sleep(500 * time.Millisecond) {
		source := &identityv1.IdentitySource{}
		must(b, protojson.Unmarshal([]byte(root.Run(identitySource+"show -json").Stdout), source))
		if source.GetSyncState() == syncFailed {
			b.Fatal(source.GetLastError())
		}
		if source.GetSyncState() == succeeded {
			return source
		}
	}
}

// keepChecking asks for permits until stop, which returns how many came and the longest wait for one.
func keepChecking(b *testing.B, suite *rig.Suite, root rig.User) (stop func() (int, time.Duration)) {
	b.Helper()
	key := root.Run("countersign security client create -name array -json").Field("api_key")
	countersign, err := client.Dial(client.Config{Addresses: []string{suite.Addr}, CAFile: suite.CA, APIKey: key})
	must(b, err)
	call := client.Call{Subject: client.Session(root.Token), Operation: "volume show", Parameters: map[string]string{"vserver": "vs0"}}
	ctx, cancel := context.WithCancel(b.Context())
	var (
		caller  sync.WaitGroup
		checks  int
		slowest time.Duration
	)
	caller.Go(func() {
		defer countersign.Close()
		for ; ctx.Err() == nil; checks++ {
			began := time.Now()
			if _, err := countersign.Check(b.Context(), call); err != nil {
				b.Errorf("a check during the sync: %v", err)
				return
			}
			slowest = max(slowest, time.Since(began))
		}
	})
	return func() (int, time.Duration) {
		cancel()
		caller.Wait()
		return checks, slowest
	}
}

// peakMegabytes returns the most that a process has had resident.
func peakMegabytes(b *testing.B, pid int) float64 {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	must(b, err)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	number, _, _ := strings.Cut(rest, "kB")
	kibibytes, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	must(b, err)
	return kibibytes * 1024 / 1e6
}
