package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

const (
	tokenVariable = "COUNTERSIGN_TOKEN"
	loginAdvice   = `sign in with "countersign login -username NAME"`
)

// token returns the credential to call with. The environment wins over what login kept.
func (in *invocation) token() (string, error) {
	if token := in.environmentToken(); token != "" {
		return token, nil
	}
	path, err := in.tokenFile()
	if err != nil {
		return "", err
	}
	token, err := readText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("you are not signed in to %s; %s, or set %s", in.addr(), loginAdvice, tokenVariable)
	}
	return strings.TrimSpace(token), err
}

func (in *invocation) environmentToken() string { return strings.TrimSpace(in.Getenv(tokenVariable)) }

// tokenFile names one file for each address, so that no server is sent another's token.
func (in *invocation) tokenFile() (string, error) {
	dir := in.Getenv("XDG_CONFIG_HOME")
	if !filepath.IsAbs(dir) {
		var err error
		if dir, err = os.UserConfigDir(); err != nil {
			return "", fmt.Errorf("there is no place for the session's token: %w; set XDG_CONFIG_HOME or %s", err, tokenVariable)
		}
	}
	return filepath.Join(dir, "countersign", url.QueryEscape(in.addr())+".token"), nil
}

// keepToken replaces the token file in one step, with one that only the user could ever read.
func (in *invocation) keepToken(token string) error {
	path, err := in.tokenFile()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), "new-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(token + "\n")
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

func (in *invocation) forgetToken() error {
	path, err := in.tokenFile()
	if err != nil {
		return err
	}
	return os.Remove(path)
}
