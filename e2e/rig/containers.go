//go:build e2e

package rig

import (
	"fmt"
	"strings"
	"time"
)

// Containers returns the names that the methods of a Compose take.
func (*Compose) Containers() []string {
	return []string{
		"etcd1", "etcd2", "etcd3", "gatekeeper1", "gatekeeper2", "identity1", "identity2",
		"approval1", "approval2", "trust1", "trust2", "gateway1", "gateway2",
	}
}

// Container returns Docker's name for a container.
func (c *Compose) Container(name string) string { return c.project + "-" + name }

// Kill is kill -9. The container stays down until Start.
func (c *Compose) Kill(name string) { c.docker("kill", name) }

// Start starts a container that is down, and does not wait until it is healthy.
// c.Shell.Start is the method that starts a process.
func (c *Compose) Start(name string) { c.docker("start", name) }

// Restart stops a container gracefully and starts it. It does not wait until it is healthy.
func (c *Compose) Restart(name string) { c.docker("restart", name) }

// Pause freezes a container. Its connections stay open and go unanswered.
func (c *Compose) Pause(name string) { c.docker("pause", name) }

// Unpause undoes Pause.
func (c *Compose) Unpause(name string) { c.docker("unpause", name) }

// CutOff parts an etcd member from the other members, or a service from etcd.
// Its callers still reach it. A gateway has no link to etcd to cut.
func (c *Compose) CutOff(name string) {
	for _, network := range linksToEtcd(name) {
		c.docker(fmt.Sprintf("network disconnect %s_%s", c.project, network), name)
	}
}

// Rejoin undoes CutOff. The container may get other addresses.
func (c *Compose) Rejoin(name string) {
	for _, network := range linksToEtcd(name) {
		c.docker(fmt.Sprintf("network connect --alias %s %s_%s", name, c.project, network), name)
	}
}

func linksToEtcd(name string) []string {
	if strings.HasPrefix(name, "etcd") {
		return []string{"peers"}
	}
	return []string{"store1", "store2", "store3"}
}

// EtcdLeader waits until a member leads a quorum, and returns its name.
func (c *Compose) EtcdLeader() string {
	c.operator.t.Helper()
	for start := time.Now(); time.Since(start) < patience; time.Sleep(100 * time.Millisecond) {
		for _, name := range c.Containers()[:3] {
			if c.operator.Try("docker exec "+c.Container(name)+" /etcd health").Stdout == "leader\n" {
				return name
			}
		}
	}
	c.operator.t.Fatal("etcd has no leader")
	return ""
}

// WaitHealthy waits until the named containers, or else all, pass their health
// checks. It runs the checks itself, since Docker's verdict may be 15 seconds old.
func (c *Compose) WaitHealthy(names ...string) {
	c.operator.t.Helper()
	c.operator.Run("deploy/compose.sh await " + strings.Join(names, " "))
}

// Logs returns what a container has printed.
func (c *Compose) Logs(name string) string {
	c.operator.t.Helper()
	return c.operator.Run("docker logs " + c.Container(name) + " 2>&1").Stdout
}

func (c *Compose) docker(command, name string) {
	c.operator.t.Helper()
	c.operator.Run("docker " + command + " " + c.Container(name))
}
