package audit_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/proto"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/gatekeeper/audit"
)

func TestEveryEventIsSealedOnceAndInOrderWhileLeadersOverlapAndDie(t *testing.T) {
	s := newScene(t)
	file, err := os.ReadFile(filepath.Join(s.DataDir, "seal.key"))
	s.must(err)
	key, err := seal.Parse(file)
	s.must(err)
	s.await("the first leader has a file", filed)
	rivalDir := t.TempDir()
	rival := audit.New(audit.Config{Store: s.Store, Key: key, Dir: rivalDir, Now: time.Now, Log: slog.New(slog.DiscardHandler)})

	const writers, each = 8, 300
	var writing sync.WaitGroup
	for w := range writers {
		writing.Go(func() {
			for i := range each {
				s.Clock.Advance(-time.Millisecond) // The order is etcd's, whatever the clocks say.
				event := &decisionv1.Event{TenantId: policy.Cluster, Operation: "test", Username: strconv.Itoa(w), Count: int32(i)}
				if err := s.Store.Audit(t.Context(), event); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for life := range 40 {
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(life)*time.Millisecond)
		rival.Lead(ctx)
		cancel()
	}
	writing.Wait()
	s.Restart()

	head := s.await("all is in files", filed).GetHeadSequence()
	next := map[string]int32{}
	for i, event := range s.Events() {
		if event.GetSequence() != int64(i+1) {
			t.Fatalf("event %d is %v", i+1, event)
		}
		if who := event.GetUsername(); event.GetOperation() == "test" {
			if event.GetCount() != next[who] {
				t.Fatalf("got %v, want that writer's event %d", event, next[who])
			}
			next[who]++
		}
	}
	for w := range writers {
		if got := next[strconv.Itoa(w)]; got != each {
			t.Errorf("writer %d has %d events, want %d", w, got, each)
		}
	}
	if got := s.status(false); !got.GetIntact() {
		t.Error(got)
	}
	s.wantInFiles(head, s.dir(), rivalDir)
}

func TestVerifyFindsWhatWasChangedInTheStore(t *testing.T) {
	s := newScene(t)
	s.add(400)
	s.await("all is in files", filed)
	stored, err := s.Etcd.Get(t.Context(), store.Prefix+"audit/blocks/", clientv3.WithPrefix())
	s.must(err)
	first, second, last := stored.Kvs[0], stored.Kvs[1], stored.Kvs[len(stored.Kvs)-1]
	damaged := slices.Clone(second.Value)
	damaged[len(damaged)/2] ^= 0xff
	hidden := &gatekeeperv1.AuditBlockRecord{}
	s.must(proto.Unmarshal(second.Value, hidden))
	hidden.LatestTime = nil
	backdated, err := proto.Marshal(hidden)
	s.must(err)
	for name, change := range map[string]clientv3.Op{
		"first removed":  clientv3.OpDelete(string(first.Key)),
		"second removed": clientv3.OpDelete(string(second.Key)),
		"last removed":   clientv3.OpDelete(string(last.Key)),
		"replaced":       clientv3.OpPut(string(second.Key), string(first.Value)),
		"backdated":      clientv3.OpPut(string(second.Key), string(backdated)),
		"damaged":        clientv3.OpPut(string(second.Key), string(damaged)),
	} {
		_, err := s.Etcd.Do(t.Context(), change)
		s.must(err)
		if got := s.status(false); got.Intact == nil || got.GetIntact() || got.GetProblem() == "" {
			t.Errorf("%s: %v", name, got)
		}
		_, err = s.export(s.root, &exportRequest{Filter: "-operation test"})
		harness.WantReason(t, err, reason.AuditLogDamaged)
		for _, kv := range stored.Kvs {
			_, err := s.Etcd.Put(t.Context(), string(kv.Key), string(kv.Value))
			s.must(err)
		}
	}
	if got := s.status(false); !got.GetIntact() {
		t.Error(got)
	}
}

func TestChainGoesOnAfterARestore(t *testing.T) {
	s := newScene(t)
	s.add(150)
	s.await("all is in files", filed)
	earlier, err := s.export(s.root, &exportRequest{})
	s.must(err)
	s.add(10)
	stream, err := identityv1.NewRecoveryServiceClient(s.Root()).DownloadRecoveryPackage(t.Context(),
		&identityv1.DownloadRecoveryPackageRequest{Passphrase: harness.Passphrase})
	s.must(err)
	var file []byte
	for part, err := stream.Recv(); !errors.Is(err, io.EOF); part, err = stream.Recv() {
		s.must(err)
		file = append(file, part.GetData()...)
	}
	s.Stop()
	name, dir := filepath.Join(t.TempDir(), "package.zip"), filepath.Join(t.TempDir(), "data")
	s.must(os.WriteFile(name, file, 0o600))
	_, err = daemon.Restore(t.Context(), daemon.Config{DataDir: dir, Passphrase: harness.Passphrase, Log: slog.New(slog.DiscardHandler), UnsafeFast: true}, name)
	s.must(err)

	restored := newScene(t, func(c *daemon.Config) { c.DataDir = dir })
	head := restored.await("all is in files", filed).GetHeadSequence()
	restored.wantInFiles(head, restored.dir())
	later, err := restored.export(restored.root, &exportRequest{})
	s.must(err)
	restored.verified(earlier, later)
	for filter, want := range map[string]int{"-operation test": 160, `-operation "recover restore"`: 1} {
		if got := len(restored.list(&listRequest{Filter: filter})); got != want {
			t.Errorf("%s finds %d events, want %d", filter, got, want)
		}
	}
}

// BenchmarkLog has 64 writers store events, with fsync, and waits until all are sealed and in files.
func BenchmarkLog(b *testing.B) {
	s := newScene(b, func(c *daemon.Config) { c.UnsafeFast = false })
	var writing sync.WaitGroup
	b.ResetTimer()
	for w := range 64 {
		writing.Go(func() {
			for i := w; i < b.N; i += 64 {
				err := s.Store.Audit(b.Context(), &decisionv1.Event{
					Kind: decisionv1.Event_KIND_DECISION, TenantId: policy.Cluster, Username: "alice", Client: "array", Address: "192.0.2.7",
					Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": fmt.Sprint("vol", i)},
					DecisionId: rand.Text(), Outcome: decisionv1.Outcome_OUTCOME_PERMIT, Reason: reason.Permitted.Name,
				})
				if err != nil {
					b.Error(err)
				}
			}
		})
	}
	writing.Wait()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "stored/s")
	s.await("all is in files", filed)
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "filed/s")
	b.StopTimer()
	for unit, read := range map[string]func(){
		"s/verify": func() { s.status(false) },
		"s/search": func() { s.list(&listRequest{Filter: "-username nobody"}) },
	} {
		start := time.Now()
		read()
		b.ReportMetric(time.Since(start).Seconds(), unit)
	}
}
