package agent

import (
	"context"
	"crypto/sha256"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/token"
)

const keyFile = "agent.key"

// Joined reports whether dir holds an agent's key.
func Joined(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, keyFile))
	return err == nil
}

// key returns the agent's key, and first joins if the token is for another node than the key.
func (a agent) key(ctx context.Context) (string, error) {
	file := filepath.Join(a.DataDir, keyFile)
	key, keyNode, err := readKey(file)
	node, isToken := token.Join.ID(a.JoinToken)
	switch {
	case err != nil:
		return "", err
	case key != "" && (a.JoinToken == "" || isToken && node == keyNode):
		return key, nil
	case !isToken:
		return "", errors.New("that is no join token; `security node create` shows one")
	}
	// The key is saved before it is sent, so a join that is cut short can be repeated.
	// It replaces the old one only afterwards, so a wrong token loses nothing.
	pending := file + ".new"
	if key, keyNode, err = readKey(pending); err == nil && keyNode != node {
		key, _ = token.Agent.New(node)
		err = writeKey(pending, key)
	}
	if err != nil {
		return "", err
	}
	if err := a.persist(ctx, func() error { return a.join(ctx, key) }); err != nil {
		return "", err
	}
	return key, os.Rename(pending, file)
}

func (a agent) join(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(bearing(ctx, a.JoinToken), callTimeout)
	defer cancel()
	hash := sha256.Sum256([]byte(key))
	_, err := a.identity.JoinNode(ctx, &identityv1.JoinNodeRequest{KeyHash: hash[:]})
	return err
}

// readKey returns empty strings if there is no such file.
func readKey(file string) (key, node string, err error) {
	data, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return "", "", nil
	}
	key = strings.TrimSpace(string(data))
	node, _ = token.Agent.ID(key)
	return key, node, err
}

func writeKey(name, key string) error {
	if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(key + "\n")
	return errors.Join(err, file.Sync(), file.Close())
}
