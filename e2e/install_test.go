//go:build e2e

package e2e

import (
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

const module = "github.com/countersign-io/countersign"

// newBuilder returns a shell whose Go uses this run's caches and flags, and no network.
func newBuilder(t *testing.T) rig.Shell {
	t.Helper()
	shell := rig.NewShell(t).With("SOURCE="+rig.Repository("."), "GOPROXY=off")
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOFLAGS", "CGO_ENABLED"} {
		value, err := exec.CommandContext(t.Context(), "go", "env", name).Output()
		if err != nil {
			t.Fatalf("go env %s: %v", name, err)
		}
		shell = shell.With(name + "=" + strings.TrimSpace(string(value)))
	}
	return shell
}

// wantInstalled checks that the programs in bin have that version, and that they hold a delete,
// carry it out once it is approved, and hold the next.
func wantInstalled(shell rig.Shell, bin, version string) {
	for _, program := range []string{"countersignd", "countersign", "demo-array"} {
		shell.Run(bin+"/"+program+" --version").Want(0, program+" "+version+"\n")
	}
	shell.Run(`DEMO_BIN=`+bin+` "$SOURCE/e2e/demo.sh"`).Want(0, index(1), index(2), index(3))
}

func TestInstallFromARelease(t *testing.T) {
	shell := newBuilder(t)
	shell.Run(`make -C "$SOURCE" dist DIST="$PWD" VERSION=v1.2.3-rc.1 PLATFORMS=linux/` + runtime.GOARCH)
	archive, deb := "countersign_1.2.3-rc.1_linux_"+runtime.GOARCH, "countersign_1.2.3~rc.1_"+runtime.GOARCH+".deb"
	shell.Run("sha256sum --check SHA256SUMS").Want(0, archive+".tar.gz: OK", deb+": OK")

	t.Run("archive", func(t *testing.T) {
		shell := shell.For(t)
		shell.Run("tar -xf " + archive + ".tar.gz")
		wantInstalled(shell, archive+"/bin", "v1.2.3-rc.1")
	})
	t.Run("Debian package", func(t *testing.T) {
		shell := shell.For(t)
		shell.Run("dpkg-deb --extract " + deb + " root")
		wantInstalled(shell, "root/usr/bin", "v1.2.3-rc.1")
		for _, unit := range []string{"countersign", "countersign@", "countersign-agent"} {
			shell.Run("cat root/lib/systemd/system/"+unit+".service").Want(0, "ExecStart=/usr/bin/countersignd ")
		}
		shell.Run("source root/usr/share/bash-completion/completions/countersign && complete -p countersign")
	})
}

func TestInstallFromAClone(t *testing.T) {
	shell := newBuilder(t)
	shell.Run(`git clone --no-tags "file://$SOURCE" clone && git -C clone tag v1.2.3`)
	shell.Run(`GOBIN=$PWD/bin go install -C clone -buildvcs=true ./cmd/... && rm -rf clone`)
	wantInstalled(shell, "bin", "v1.2.3")
}

func TestInstallOfTheClientBringsNoServerCode(t *testing.T) {
	shell := newBuilder(t)
	shell.Dir = t.TempDir() // Go ignores a go.mod in TMPDIR itself.
	shell.WithInput(`package main

import "` + module + `/client"

func main() {
	if c, err := client.Dial(client.Config{}); err == nil {
		c.Close()
	}
}
`).Run("cat >main.go")
	shell.Run(`go mod init example.com/array && go mod edit -require ` + module + `@v0.0.0 -replace "` + module + `=$SOURCE"`)
	shell.Run(`cp "$SOURCE/go.sum" . && go build -mod=mod`)
	for path := range strings.Lines(shell.Run("go list -deps").Want(0, module+"/client\n").Stdout) {
		if strings.Contains(path, "etcd") || strings.HasPrefix(path, module+"/services/") {
			t.Errorf("the client imports %s", strings.TrimSpace(path))
		}
	}
}
