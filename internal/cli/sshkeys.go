package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/keyproof"
)

const (
	identityFileFlag = "identity-file"
	agentFlag        = "ssh-agent"
	withPasswordFlag = "with-password"
	publicKeyFlag    = "publickey"
	// maxSignatures is how many the server takes in one sign-in.
	maxSignatures = 16
)

func keyFlags() []flag {
	return []flag{
		{name: identityFileFlag, value: "FILE", help: say("Sign in with this SSH private key; with -ssh-agent, the .pub file of the key to use.")},
		{name: agentFlag, kind: toggle, help: say("Sign in with a key from the SSH agent.")},
		{name: withPasswordFlag, kind: toggle, help: say("Give the password as well as the key.")},
	}
}

// createPublicKey takes -publickey as a key or as the name of its file, and never sends a private key.
func (in *invocation) createPublicKey(ctx context.Context, m api.Method) error {
	key := in.values[publicKeyFlag]
	if !strings.Contains(key, " AAAA") && !strings.Contains(key, "PRIVATE KEY") {
		var err error
		if key, err = readText(key); err != nil {
			// The cause would quote the value, which may be part of a private key.
			return usagef("-publickey is neither a public key nor a readable file; give a .pub file, or its line in quotes")
		}
	}
	if _, _, _, _, err := ssh.ParseAuthorizedKey([]byte(key)); err != nil || strings.Contains(key, "PRIVATE KEY") {
		return usagef("-publickey is not a public key, and nothing was sent; give the .pub file, never the private key")
	}
	in.values[publicKeyFlag] = strings.TrimSpace(key)
	return in.change(ctx, m)
}

// proveKey signs a sign-in with the key in a file, or with the agent's keys.
func (in *invocation) proveKey(ctx context.Context, r *identityv1.CreateSessionRequest) (*identityv1.KeyProof, error) {
	if !in.on(agentFlag) {
		signer, err := in.fileSigner(ctx, in.values[identityFileFlag])
		if err != nil {
			return nil, err
		}
		return in.sign(ctx, r, signer)
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", in.Getenv("SSH_AUTH_SOCK"))
	if err != nil {
		return nil, fmt.Errorf("cannot reach the SSH agent: %w; check SSH_AUTH_SOCK, or use -identity-file alone", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	signers, err := agentSigners(agent.NewClient(conn), in.values[identityFileFlag])
	if err != nil {
		return nil, err
	}
	return in.sign(ctx, r, signers...)
}

func (in *invocation) sign(ctx context.Context, r *identityv1.CreateSessionRequest, signers ...ssh.Signer) (*identityv1.KeyProof, error) {
	issued := &identityv1.CreateNonceResponse{}
	if err := in.send(ctx, identityv1.SessionService_CreateNonce_FullMethodName, &identityv1.CreateNonceRequest{}, issued); err != nil {
		return nil, err
	}
	proof := &identityv1.KeyProof{Nonce: issued.GetNonce()}
	for _, signer := range signers {
		signature, err := keyproof.Claim{Nonce: issued.GetNonce(), Tenant: r.GetTenant(), Username: r.GetUsername()}.Sign(signer)
		if err != nil {
			return nil, fmt.Errorf("the key %s did not sign: %w; name another with -identity-file", ssh.FingerprintSHA256(signer.PublicKey()), err)
		}
		proof.Signatures = append(proof.Signatures, signature)
	}
	return proof, nil
}

func (in *invocation) fileSigner(ctx context.Context, path string) (ssh.Signer, error) {
	content, err := readText(path)
	if err != nil {
		return nil, fmt.Errorf("-%s: %w", identityFileFlag, err)
	}
	signer, err := ssh.ParsePrivateKey([]byte(content))
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		var passphrase string
		if passphrase, err = in.askSecret(ctx, question{name: "key's passphrase"}); err != nil {
			return nil, err
		}
		signer, err = ssh.ParsePrivateKeyWithPassphrase([]byte(content), []byte(passphrase))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s as a private key: %w; check the file and its passphrase, or use -ssh-agent true", path, err)
	}
	return signer, nil
}

// agentSigners returns the agent's keys, or only the one in the file at path.
func agentSigners(keyring agent.Agent, path string) ([]ssh.Signer, error) {
	signers, err := keyring.Signers()
	if err != nil {
		return nil, fmt.Errorf("the SSH agent: %w", err)
	}
	if path != "" {
		content, err := readText(path)
		if err != nil {
			return nil, fmt.Errorf("-%s: %w", identityFileFlag, err)
		}
		wanted, _, _, _, err := ssh.ParseAuthorizedKey([]byte(content))
		if err != nil {
			return nil, usagef("with -ssh-agent, -identity-file names a .pub file, and %s is not one", path)
		}
		signers = slices.DeleteFunc(signers, func(s ssh.Signer) bool { return !bytes.Equal(s.PublicKey().Marshal(), wanted.Marshal()) })
	}
	switch {
	case len(signers) == 0:
		return nil, errors.New("the SSH agent does not hold the key; add it with ssh-add")
	case len(signers) > maxSignatures:
		return nil, fmt.Errorf("the SSH agent holds more than %d keys; name one with -identity-file KEY.pub", maxSignatures)
	}
	return signers, nil
}
