//go:build e2e

package sso

import (
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/services/identity/saml"
	"github.com/countersign-io/countersign/services/identity/saml/samltest"
)

func followsARollOverAndKeepsTheLastCopy(t *testing.T, samba rig.Directory) {
	h := harness.Start(t, func(c *daemon.Config) { c.RootPassword, c.NodeName = rig.Password("root"), "node1" })
	suite := &rig.Suite{Shell: rig.NewShell(t).With("COUNTERSIGN_ADDR="+h.GRPCAddr, "COUNTERSIGN_CA="+h.CAFile), URL: h.URL, CA: h.CAFile}
	s := scene{newSite(t, suite, samba), samltest.New(t, h.Clock.Now)}
	var published atomic.Value
	published.Store(s.idp.Metadata())
	mux := http.NewServeMux()
	for _, path := range []string{"/node1", "/FederationMetadata/2007-06/FederationMetadata.xml"} {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, "%s", published.Load()) })
	}
	server := httptest.NewTLSServer(mux)
	defer server.Close()
	must(t, os.WriteFile(filepath.Join(s.Dir, "ca.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	modify := sp + "modify -status sandbox -type azure -metadata-url '" + server.URL + "/[HOSTNAME]'"
	s.root.Try(modify).Want(failed, "nothing was saved", "certificate")
	s.root.Run(sp + "modify -status sandbox -type adfs -ca-file ca.pem -federation-service-name " + server.Listener.Addr().String())
	s.root.Run(sp+"show").Want(0, s.idp.EntityID)
	s.root.Run(sp + "modify -type pingfederate -metadata-url node1=" + server.URL + "/node1")
	s.root.Run(sp+"show").Want(0, "-node node1")
	s.root.Run(modify)
	s.enable()

	// refresh publishes a document, and returns once it has been fetched. The job runs at each start.
	refresh := func(document []byte) {
		published.Store(document)
		h.Clock.Advance(2 * time.Hour)
		due := h.Clock.Now()
		h.Restart()
		for {
			v, err := policy.Current(t.Context(), h.Store)
			must(t, err)
			if policy.SamlRefreshes.Get(v.Snapshot, policy.Only).GetAttemptTime().AsTime().After(due) {
				return
			}
			select {
			case <-h.Store.Changed(v.Snapshot):
			case <-time.After(time.Minute):
				t.Fatal("the metadata was not refreshed")
			}
		}
	}
	s.idp.RollOver()
	b := s.browser()
	s.wantRefused(b, s.answer(s.begin(b, s.URL+"/?accountId=0"), "alice", ""))
	refresh(s.idp.Metadata())
	rolled, err := saml.ParseMetadata(s.idp.Metadata())
	must(t, err)
	audit := s.signOn(s.browser(), "0").Run("countersign security audit log show -json")
	audit.Want(0, fmt.Sprintf("new signing certificates have the SHA-256 %x", sha256.Sum256(rolled.Certificates[0].Raw)))

	another := samltest.New(t, h.Clock.Now)
	another.EntityID = "urn:another"
	for cause, document := range map[string][]byte{"malformed": []byte("<html>"), "now describes": another.Metadata()} {
		refresh(document)
		alice := s.signOn(s.browser(), "0")
		alice.Run("countersign security alert show").Want(0, policy.AlertSSORefreshFailure)
		alice.Run(sp+"show").Want(0, cause)
	}
}
