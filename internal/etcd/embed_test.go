package etcd

import (
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
)

func start(t *testing.T, dir string) *Embedded {
	t.Helper()
	e, err := Embed(dir, WithoutFsync())
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestDirectoryHasOneUserAtATimeAndKeepsItsData(t *testing.T) {
	dir := t.TempDir()
	first := start(t, dir)
	if n := len(first.server.Clients) + len(first.server.Peers); n != 0 {
		t.Errorf("embedded etcd has %d listeners", n)
	}
	if _, err := first.Client.Put(t.Context(), "k", "v"); err != nil {
		t.Fatal(err)
	}
	if _, err := Embed(dir); err == nil || !strings.Contains(err.Error(), "another countersignd") {
		t.Errorf("second Embed: %v", err)
	}
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	second := start(t, dir)
	defer second.Close()
	if got, err := second.Client.Get(t.Context(), "k"); err != nil || got.Count != 1 {
		t.Errorf("after a restart: %v, %v", got, err)
	}
}

func TestWatchesLeasesAndElectionsWorkInProcess(t *testing.T) {
	e := start(t, t.TempDir())
	defer e.Close()
	events := e.Client.Watch(clientv3.WithRequireLeader(t.Context()), "leader", clientv3.WithPrefix(), clientv3.WithRev(1))
	session, err := concurrency.NewSession(e.Client)
	if err != nil {
		t.Fatal(err)
	}
	if err := concurrency.NewElection(session, "leader").Campaign(t.Context(), "me"); err != nil {
		t.Fatal(err)
	}
	if got := <-events; len(got.Events) != 1 || !got.Events[0].IsCreate() {
		t.Fatalf("after the campaign: %+v", got)
	}
	if err := session.Close(); err != nil {
		t.Fatal(err)
	}
	if got := <-events; len(got.Events) != 1 || got.Events[0].Type != clientv3.EventTypeDelete {
		t.Fatalf("after the lease ended: %+v", got)
	}
}

func TestDialRefusesTLSFilesThatWouldNotBeUsed(t *testing.T) {
	for endpoint, files := range map[string]TLSFiles{
		"http://127.0.0.1:1":  {CA: "ca.pem"},
		"https://127.0.0.1:1": {Cert: "cert.pem"},
	} {
		if _, err := Dial([]string{endpoint}, files); err == nil {
			t.Errorf("Dial(%s, %+v) succeeded", endpoint, files)
		}
	}
}
