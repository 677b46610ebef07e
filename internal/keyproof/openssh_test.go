package keyproof_test

import (
	"testing"

	"github.com/countersign-io/countersign/internal/keyproof"
)

// byOpenSSH is the output of: printf '%s\n' n "" alice | ssh-keygen -Y sign -n countersign-login -f KEY.
const byOpenSSH = `-----BEGIN SSH SIGNATURE-----
U1NIU0lHAAAAAQAAADMAAAALc3NoLWVkMjU1MTkAAAAgQw5WeKrTDgDA+H89oU2TRq61WA
bdey6wKxgEWeFneWwAAAARY291bnRlcnNpZ24tbG9naW4AAAAAAAAABnNoYTUxMgAAAFMA
AAALc3NoLWVkMjU1MTkAAABA5PGyBvnoTIuscmIJMcoybtxNcvjkSN+VzLhD9M4oWC0cOv
jF4GgVjeaw3nmwomTqiOEr950WpVl3prxg0BRPAw==
-----END SSH SIGNATURE-----
`

func TestOpenSSHsSignaturesAreAccepted(t *testing.T) {
	if _, err := (keyproof.Claim{Nonce: "n", Username: "alice"}).Verify(byOpenSSH); err != nil {
		t.Fatal(err)
	}
}
