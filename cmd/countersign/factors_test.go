package main

import (
	"crypto/ed25519"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

// otpcode FILE moves the clock a step, and writes to "code" the code of the secret that FILE shows.
func (s stage) otpCode(ts *testscript.TestScript, _ bool, args []string) {
	s.Clock.Advance(30 * time.Second)
	secret := regexp.MustCompile(`Secret: (\S+)`).FindStringSubmatch(ts.ReadFile(args[0]))[1]
	ts.Check(os.WriteFile(ts.MkAbs("code"), []byte(s.Authenticator(secret).Code()+"\n"), 0o600))
}

// sshkey FILE PASSPHRASE writes a key pair, and starts an agent that holds only that key.
func sshKey(ts *testscript.TestScript, _ bool, args []string) {
	_, private, err := ed25519.GenerateKey(nil)
	ts.Check(err)
	public, err := ssh.NewPublicKey(private.Public())
	ts.Check(err)
	block, err := ssh.MarshalPrivateKeyWithPassphrase(private, "", []byte(args[1]))
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), pem.EncodeToMemory(block), 0o600))
	ts.Check(os.WriteFile(ts.MkAbs(args[0]+".pub"), ssh.MarshalAuthorizedKey(public), 0o600))

	keyring := agent.NewKeyring()
	ts.Check(keyring.Add(agent.AddedKey{PrivateKey: private}))
	dir, err := os.MkdirTemp("", "agent") // A socket's path must be short.
	ts.Check(err)
	listener, err := net.Listen("unix", filepath.Join(dir, "socket"))
	ts.Check(err)
	ts.Defer(func() { _, _ = listener.Close(), os.RemoveAll(dir) })
	ts.Setenv("SSH_AUTH_SOCK", listener.Addr().String())
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = agent.ServeAgent(keyring, conn), conn.Close()
		}
	}()
}
