//go:build e2e

package rig

import (
	"crypto/rand"
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/harness/ports"
)

// A Compose is a running copy of the deployment in deploy/, with a project
// name, images, keys and ports of its own.
type Compose struct {
	// Suite's Shell, Addr and URL lead to gateway1. Its Processes are empty. In
	// its directory, deploy/compose.sh manages this copy.
	*Suite
	// Addrs and URLs are the gRPC and HTTPS addresses of gateway1 and gateway2.
	Addrs, URLs []string
	// GatekeeperAddrs are the gRPC addresses of gatekeeper1 and gatekeeper2.
	GatekeeperAddrs []string

	project string
	// operator has no COUNTERSIGN_ variables, and can reach the Docker engine.
	operator Shell
}

// StartCompose starts the deployment from the programs of "make static", and
// waits until it is healthy. Settings are lines of deploy/.env, as NAME=VALUE.
func StartCompose(t testing.TB, settings ...string) *Compose {
	t.Helper()
	return StartComposeFrom(t, Repository("dist/static/countersignd"), settings...)
}

// StartComposeFrom is StartCompose with another countersignd, built with CGO_ENABLED=0.
func StartComposeFrom(t testing.TB, countersignd string, settings ...string) *Compose {
	t.Helper()
	c := &Compose{project: "countersign-test-" + strings.ToLower(rand.Text()[:8]), operator: dockerShell(t)}
	c.copyDeployment(countersignd)
	c.configure(settings)
	t.Cleanup(c.remove)
	c.operator.Run("deploy/compose.sh build static")
	c.operator.With("COUNTERSIGN_ROOT_PASSWORD="+Password("root"), "COUNTERSIGN_PASSPHRASE="+Passphrase).Run("deploy/compose.sh up")

	c.Suite = &Suite{Addr: c.Addrs[0], URL: c.URLs[0], CA: filepath.Join(c.operator.Dir, "deploy/keys/ca.pem")}
	c.Shell = c.operator.With("COUNTERSIGN_ADDR="+c.Addr, "COUNTERSIGN_URL="+c.URL, "COUNTERSIGN_CA="+c.CA)
	return c
}

// For returns the deployment with its failures going to t, which is a subtest.
func (c *Compose) For(t testing.TB) *Compose {
	copied, suite := *c, *c.Suite
	suite.Shell = suite.For(t)
	copied.Suite, copied.operator = &suite, c.operator.For(t)
	return &copied
}

// dockerShell returns a shell that uses the same engine as the test's caller.
func dockerShell(t testing.TB) Shell {
	t.Helper()
	shell := NewShell(t)
	if home, err := os.UserHomeDir(); err == nil {
		shell = shell.With("DOCKER_CONFIG=" + filepath.Join(home, ".docker"))
	}
	for _, variable := range os.Environ() {
		if strings.HasPrefix(variable, "DOCKER_") {
			shell = shell.With(variable)
		}
	}
	if result := shell.Try("docker version"); result.Status != 0 {
		t.Fatalf("this test needs a Docker engine and Compose; e2e/install-docker.sh installs and starts them:\n%s", result.Stderr)
	}
	return shell
}

func (c *Compose) copyDeployment(countersignd string) {
	t := c.operator.t
	t.Helper()
	program, err := elf.Open(countersignd)
	if err != nil {
		t.Fatalf("%v; run make static", err)
	}
	defer program.Close()
	if program.Section(".interp") != nil {
		t.Fatalf("%s cannot run in an empty image; build it with CGO_ENABLED=0", countersignd)
	}
	absolute, err := filepath.Abs(countersignd)
	if err != nil {
		t.Fatal(err)
	}
	c.operator.With("SOURCE="+Repository("."), "PROGRAM="+absolute).Run(`mkdir deploy static &&
		cp -R "$SOURCE"/deploy/{compose.sh,docker-compose.yml,Dockerfile,etcd} deploy &&
		ln -s "$PROGRAM" static/countersignd && ln -s "$SOURCE/dist/static/etcd" static/etcd`)
}

// configure writes the two files that an operator may write.
func (c *Compose) configure(settings []string) {
	addrs := ports.Reserve(c.operator.t, 6)
	c.Addrs, c.GatekeeperAddrs, c.URLs = addrs[0:2:2], addrs[2:4:4], []string{"https://" + addrs[4], "https://" + addrs[5]}
	lines := []string{"COMPOSE_PROJECT_NAME=" + c.project, "COUNTERSIGN_TAG=" + c.project}
	for i, port := range []string{"GATEWAY1_GRPC", "GATEWAY2_GRPC", "GATEKEEPER1_GRPC", "GATEKEEPER2_GRPC", "GATEWAY1_HTTP", "GATEWAY2_HTTP"} {
		lines = append(lines, fmt.Sprintf("COUNTERSIGN_%s_PORT=%s", port, strings.TrimPrefix(addrs[i], "127.0.0.1:")))
	}
	c.operator.WithInput(strings.Join(slices.Concat(lines, settings), "\n") + "\n").Run("cat >deploy/.env")

	// Docker would ask the host's name server for a container that is down.
	changes := "dns: [127.0.0.1]"
	// With this driver all containers together get the processor share of one process, and starve on a busy machine.
	if c.operator.Run("docker info --format '{{.CgroupDriver}} {{.CgroupVersion}}'").Stdout == "cgroupfs 1\n" {
		changes += ", cgroup_parent: /"
	}
	override := "services:\n"
	for _, name := range c.Containers() {
		override += fmt.Sprintf("  %s: {%s}\n", name, changes)
	}
	c.operator.WithInput(override).Run("cat >deploy/docker-compose.override.yml")
}

// remove deletes whatever carries the project's name, in whatever state it is.
func (c *Compose) remove() {
	t := c.operator.t
	if t.Failed() {
		for _, name := range c.Containers() {
			t.Logf("the end of the log of %s:\n%s", name, c.operator.Try("docker logs "+c.Container(name)+" 2>&1 | grep -v flags/flag.go | tail -10").Stdout)
		}
	}
	result := c.operator.With("PROJECT=" + c.project).Try(`set -e
		ours=(--quiet --filter "label=com.docker.compose.project=$PROJECT")
		docker ps --all "${ours[@]}" | xargs -r -n 1 docker rm --force # Removed at once, they can leave a network in use.
		docker network ls "${ours[@]}" | xargs -r docker network rm
		docker volume ls "${ours[@]}" | xargs -r docker volume rm
		docker images --quiet --filter "label=org.opencontainers.image.version=$PROJECT" | xargs -r docker rmi`)
	if result.Status != 0 {
		t.Errorf("the deployment %s was not removed:\n%s", c.project, result.Stderr)
	}
}
