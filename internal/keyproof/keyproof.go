// Package keyproof makes and checks the signatures that prove an SSH key at sign-in.
//
// They are in OpenSSH's SSHSIG format, as `ssh-keygen -Y sign` writes it. The key
// signs a fixed prefix, a namespace and a hash, so no server can choose a nonce
// whose signature would open an SSH connection or pass for a signed commit.
package keyproof

import (
	"crypto/rand"
	"crypto/sha512"
	"encoding/pem"
	"errors"

	"golang.org/x/crypto/ssh"
)

// Namespace is what `ssh-keygen -Y sign` takes as -n.
const Namespace = "countersign-login"

const (
	magic    = "SSHSIG"
	version  = 1
	hashName = "sha512"
	pemType  = "SSH SIGNATURE"
)

var errMalformed = errors.New("not an SSH signature with SHA-512 in the namespace " + Namespace)

// An envelope is a signature as it travels.
type envelope struct {
	Magic                         [len(magic)]byte
	Version                       uint32
	PublicKey                     []byte
	Namespace, Reserved, HashName string
	Signature                     []byte
}

// A Claim is what a signature vouches for. Tenant and Username are spelt as the sign-in spells them.
type Claim struct{ Nonce, Tenant, Username string }

// Message returns the text to sign.
func (c Claim) Message() string { return c.Nonce + "\n" + c.Tenant + "\n" + c.Username + "\n" }

// signed returns the bytes that the key itself signs.
func (c Claim) signed() []byte {
	hash := sha512.Sum512([]byte(c.Message()))
	return append([]byte(magic), ssh.Marshal(struct {
		Namespace, Reserved, HashName string
		Hash                          []byte
	}{Namespace, "", hashName, hash[:]})...)
}

// Sign returns an armoured signature of the claim.
func (c Claim) Sign(signer ssh.Signer) (string, error) {
	var (
		signature *ssh.Signature
		err       error
	)
	if rsa, ok := signer.(ssh.AlgorithmSigner); ok && signer.PublicKey().Type() == ssh.KeyAlgoRSA {
		signature, err = rsa.SignWithAlgorithm(rand.Reader, c.signed(), ssh.KeyAlgoRSASHA512)
	} else {
		signature, err = signer.Sign(rand.Reader, c.signed())
	}
	if err != nil {
		return "", err
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: pemType, Bytes: ssh.Marshal(envelope{
		Magic: [len(magic)]byte([]byte(magic)), Version: version, PublicKey: signer.PublicKey().Marshal(),
		Namespace: Namespace, HashName: hashName, Signature: ssh.Marshal(signature),
	})})), nil
}

// Verify returns the key that signed the claim. Whose that is, the caller must find out.
func (c Claim) Verify(armoured string) (ssh.PublicKey, error) {
	var (
		e         envelope
		signature ssh.Signature
	)
	block, _ := pem.Decode([]byte(armoured))
	if block == nil || block.Type != pemType || ssh.Unmarshal(block.Bytes, &e) != nil || ssh.Unmarshal(e.Signature, &signature) != nil ||
		string(e.Magic[:]) != magic || e.Version != version || e.Namespace != Namespace || e.HashName != hashName {
		return nil, errMalformed
	}
	if signature.Format == ssh.KeyAlgoRSA {
		return nil, errors.New("the signature uses SHA-1")
	}
	key, err := ssh.ParsePublicKey(e.PublicKey)
	if err != nil {
		return nil, err
	}
	if err := CheckKey(key); err != nil {
		return nil, err
	}
	if err := key.Verify(c.signed(), &signature); err != nil {
		return nil, err
	}
	return key, nil
}
