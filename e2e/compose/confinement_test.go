//go:build e2e

package compose

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

func containersHoldOnlyWhatTheyNeed(t *testing.T, s site) {
	users, ports := s.inspect("{{.Config.User}}"), s.inspect(`ports{{range .NetworkSettings.Ports}}{{range .}} {{.HostIp}}{{end}}{{end}}`)
	mounts, settings := s.inspect(`{{range .Mounts}}{{if eq .Type "bind"}}{{.Source}} {{end}}{{end}}`), s.inspect("{{json .}}")
	for i, name := range s.Containers() {
		want, published := "ca.pem cert.pem etcd-ca.pem etcd-cert.pem etcd-key.pem key.pem seal.key", 0
		switch strings.TrimRight(name, "123") {
		case "etcd":
			want = "ca.pem cert.pem key.pem"
		case "gateway":
			want, published = "ca.pem cert.pem key.pem", 2
		case "gatekeeper":
			published = 1
		}
		files := strings.Fields(s.Run("find " + mounts[i] + ` -type f -printf '%f\n'`).Stdout)
		if got := strings.Join(slices.Sorted(slices.Values(files)), " "); got != want {
			t.Errorf("%s holds %s, want %s", name, got, want)
		}
		if ports[i] != "ports"+strings.Repeat(" 127.0.0.1", published) {
			t.Errorf("%s publishes %s, want %d on loopback", name, ports[i], published)
		}
		if user, _, _ := strings.Cut(users[i], ":"); user == "" || user == "0" {
			t.Errorf("%s runs as root", name)
		}
		if kept := settings[i] + s.Logs(name); strings.Contains(kept, rig.Password("root")) || strings.Contains(kept, rig.Passphrase) {
			t.Errorf("%s has a secret of the first start in its settings or its log", name)
		}
	}
	s.Try("docker inspect " + s.Container("first-start")).Want(1)
}

func etcdAdmitsOnlyItsOwnCertificates(_ *testing.T, s site) {
	addresses := s.Run("docker inspect --format '{{range .NetworkSettings.Networks}}{{println .IPAddress}}{{end}}' " + s.Container("etcd1")).Stdout
	// get prints the HTTP status, which is 000 if TLS lets no request through.
	get := func(port, pair string) rig.Result {
		line := fmt.Sprintf(`curl -sS --noproxy '*' --max-time 30 -o /dev/null -w 'status %%{http_code}' --cacert deploy/keys/etcd-ca.pem \
			--resolve etcd1:%s:%s https://etcd1:%[1]s/version`, port, strings.Fields(addresses)[0])
		if port == "2379" {
			line += " -H 'content-type: application/grpc' -d ''"
		}
		if pair != "" {
			line += " --cert deploy/keys/" + pair + "cert.pem --key deploy/keys/" + pair + "key.pem"
		}
		return s.Try(line + " || true")
	}
	get("2379", "gatekeeper/etcd-").Want(0, "status 200")
	get("2379", "").Want(0, "status 000")
	get("2379", "gateway/").Want(0, "status 000")
	get("2380", "").Want(0, "status 000")
	get("2380", "gatekeeper/etcd-").Want(0, "status 000")
}
