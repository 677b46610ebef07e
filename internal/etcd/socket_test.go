package etcd

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAttachCopesWithALongPathAndAStaleSocket(t *testing.T) {
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 40))
	if err := start(t, dir).Close(); err != nil {
		t.Fatal(err)
	}
	stale, err := atSocket(dir, func(address string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: address})
	})
	if err != nil {
		t.Fatal(err)
	}
	stale.SetUnlinkOnClose(false)
	_ = stale.Close()
	put := func(key string) {
		t.Helper()
		client, detach, err := Attach(t.Context(), dir, WithoutFsync())
		if err != nil {
			t.Fatalf("%s: %v", key, err)
		}
		defer detach()
		if _, err := client.Put(t.Context(), key, ""); err != nil {
			t.Fatalf("%s: %v", key, err)
		}
	}

	put("stopped")
	e := start(t, dir)
	defer e.Close()
	stop, err := e.Share()
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	put("running")

	for _, key := range []string{"stopped", "running"} {
		if got, err := e.Client.Get(t.Context(), key); err != nil || got.Count != 1 {
			t.Errorf("what was written while etcd was %s: %v, %v", key, got, err)
		}
	}
}

func TestAttachNeverCreatesAStore(t *testing.T) {
	dir := t.TempDir()
	if _, _, err := Attach(t.Context(), dir); err == nil {
		t.Error("Attach succeeded")
	}
	if entries, err := os.ReadDir(dir); err != nil || len(entries) > 0 {
		t.Errorf("the directory holds %v, %v", entries, err)
	}
}
