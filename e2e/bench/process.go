package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A lab is the servers of one run, and their directory.
type lab struct {
	options
	dir       string
	processes []*process
}

// A process is a server that the lab has started.
type process struct {
	cmd    *exec.Cmd
	output string
	ended  chan struct{}
}

func (l *lab) start(program string, arguments ...string) (*process, error) {
	output, err := os.CreateTemp(l.dir, "output")
	if err != nil {
		return nil, err
	}
	defer output.Close()
	p := &process{cmd: exec.Command(program, arguments...), output: output.Name(), ended: make(chan struct{})}
	// No GOGC or COUNTERSIGN_ variable of the caller's changes what is measured.
	p.cmd.Env = []string{"COUNTERSIGN_ROOT_PASSWORD=" + rootPassword, "COUNTERSIGN_PASSPHRASE=" + rootPassword}
	p.cmd.Stdout, p.cmd.Stderr = output, output
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait() // Its output says more than its status.
		close(p.ended)
	}()
	l.processes = append(l.processes, p)
	return p, nil
}

// serve starts a server, and waits for its line "ready".
func (l *lab) serve(ctx context.Context, program string, arguments ...string) (*process, error) {
	p, err := l.start(program, arguments...)
	if err != nil {
		return nil, err
	}
	return p, p.await(ctx, p.isReady)
}

func (p *process) isReady() bool { return strings.Contains("\n"+read(p.output), "\nready") }

func (p *process) await(ctx context.Context, ready func() bool) error {
	for !ready() {
		select {
		case <-p.ended:
			return fmt.Errorf("%s ended:\n%s", p.cmd, read(p.output))
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // It fails if the process has ended.
	<-p.ended
}

func (l *lab) stop() {
	for _, p := range slices.Backward(l.processes) {
		p.stop()
	}
}

// megabytes returns one of the sizes in the process's status, such as VmRSS.
func (p *process) megabytes(name string) float64 {
	_, rest, _ := strings.Cut(read(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid)), name+":")
	return number(rest, 0) * 1024 / 1e6
}

// busy returns how much processor time the process has used.
func (p *process) busy() time.Duration {
	_, rest, _ := strings.Cut(read(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid)), ") ")
	return time.Duration(number(rest, 11)+number(rest, 12)) * 10 * time.Millisecond
}

// settle waits, for at most ten seconds, until no server still works on the last load.
func (l *lab) settle() {
	const period = 200 * time.Millisecond
	total := func() (sum time.Duration) {
		for _, p := range l.processes {
			sum += p.busy()
		}
		return sum
	}
	for range 50 {
		before := total()
		if time.Sleep(period); total()-before <= period/5 {
			return
		}
	}
}

// read returns a file, or "" if it is gone.
func read(file string) string {
	data, _ := os.ReadFile(file)
	return string(data)
}

// number returns the nth word of s, or 0.
func number(s string, n int) (value float64) {
	if words := strings.Fields(s); n < len(words) {
		value, _ = strconv.ParseFloat(words[n], 64)
	}
	return value
}

func freeAddr() string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Panic(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}
