//go:build e2e

package compose

import (
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

// inspect returns a line for each container.
func (s site) inspect(format string) []string {
	line := "docker inspect --format '" + format + "'"
	for _, name := range s.Containers() {
		line += " " + s.Container(name)
	}
	return strings.Split(strings.TrimSpace(s.Run(line).Stdout), "\n")
}

// wantChanged compares two results of inspect, container by container.
func (s site) wantChanged(t *testing.T, want bool, before, after []string) {
	t.Helper()
	for i, name := range s.Containers() {
		if changed := before[i] != after[i]; changed != want {
			t.Errorf("%s went from %s to %s", name, before[i], after[i])
		}
	}
}

const startTime = "{{.State.StartedAt}}"

// The steps after this one make every connection anew, with the new certificates.
func renewalFailsNoCall(t *testing.T, s site) {
	const serials = `for file in deploy/keys/*/*cert.pem deploy/keys/etcd-members/*/cert.pem; do openssl x509 -noout -serial -in "$file"; done`
	old, started := s.Run(serials).Stdout, s.inspect(startTime)
	s.failsNoCall(t, func() { s.Run("deploy/compose.sh renew") })
	for serial := range strings.Lines(s.Run(serials).Stdout) {
		if strings.Contains(old, serial) {
			t.Errorf("the certificate with %s was not renewed", strings.TrimSpace(serial))
		}
	}
	for address, service := range map[string]string{
		s.Addrs[0]: "gateway", strings.TrimPrefix(s.URLs[1], "https://"): "gateway", s.GatekeeperAddrs[0]: "gatekeeper",
	} {
		s.Run(`openssl s_client -verify_return_error -CAfile "$COUNTERSIGN_CA" -alpn h2 -connect `+address+" | openssl x509 -noout -serial").
			Want(0, s.Run("openssl x509 -noout -serial -in deploy/keys/"+service+"/cert.pem").Stdout)
	}
	s.wantChanged(t, false, started, s.inspect(startTime))
}

func rollingRestartFailsNoCall(t *testing.T, s site) {
	started := s.inspect(startTime)
	s.failsNoCall(t, func() { s.Run("deploy/compose.sh restart") })
	s.wantChanged(t, true, started, s.inspect(startTime))
}

// A byte at their end makes the same programs into new images.
func upgradeFailsNoCall(t *testing.T, s site) {
	images := s.inspect("{{.Image}}")
	s.Run("cp -RL static next && echo | tee -a next/* && deploy/compose.sh build next")
	s.failsNoCall(t, func() {
		// On a loaded machine, the whole upgrade outlasts the rig's patience with one command.
		up := s.Shell.Start("deploy/compose.sh up")
		for _, name := range s.Containers() {
			up.Await(name + " is healthy.")
		}
		up.Ready()
	})
	s.wantChanged(t, true, images, s.inspect("{{.Image}}"))
}

func downKeepsTheData(t *testing.T, s site) {
	const deleteVolume = "countersign check volume delete -vserver vs0 -volume kept"
	s.bob.Run(mav + "request approve " + heldAs(t, s.alice.Try(deleteVolume)))
	s.Run("deploy/compose.sh down")

	s.Run("mv deploy/keys lost")
	s.Try("deploy/compose.sh up").Want(1, "new keys could not open the stored data")
	s.Run("mv lost deploy/keys")

	if output := s.Run("deploy/compose.sh up").Want(0, "ready grpc="+s.Addr).Stdout; strings.Contains(output, "password") {
		t.Errorf("the second start made a password:\n%s", output)
	}
	s.newCaller(t).untilSteady(t)
	s.alice.Run(deleteVolume)
	s.alice.Try(deleteVolume).Want(held)
}

// By now both gatekeepers have been elected, killed and replaced.
func auditLogVerifies(_ *testing.T, s site) {
	const audit = "countersign security audit "
	root := s.root.With("KEY=" + s.root.Run(audit+"show -json").Field("public_key"))
	root.Run(audit + "log export -file export.jsonl")
	root.Run(audit + "log verify -json | jq -e .intact")
	root.Run(audit + `log verify -file export.jsonl -public-key "$KEY"`)
	root.Run(`sed '0,/"username":"bob"/s//"username":"eve"/' export.jsonl >altered.jsonl`)
	root.Try(audit + `log verify -file altered.jsonl -public-key "$KEY"`).Want(1)

	root.Run("until " + audit + "log verify -status-only -json | jq -e '.file_sequence == .head_sequence'; do sleep 0.2; done")
	root.Run("tail -1 export.jsonl >checkpoint && deploy/compose.sh audit files")
	root.Run(audit + `log verify -file files/gatekeeper1,files/gatekeeper2 -public-key "$KEY" -checkpoint-file checkpoint`)
}

func recoveryRunsInAContainer(_ *testing.T, s site) {
	s.WithInput(rig.Passphrase).Run("docker exec -i " + s.Container("approval1") + " /countersignd recover disable-approval")
	s.alice.Run("countersign check volume delete -vserver vs0 -volume recovered")
	s.Run("docker exec "+s.Container("etcd1")+" /etcd reclaim").Want(0, "The database went from")
}
