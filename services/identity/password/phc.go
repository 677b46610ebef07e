package password

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const phcHeader = "$argon2id$v=19$m=%d,t=%d,p=1$"

// The most that a stored hash may ask for, so that a damaged one cannot exhaust the server.
const (
	maxMemoryKiB = 1 << 20
	maxPasses    = 64
)

var errDamaged = errors.New("a stored password hash is damaged; set that password again")

// A digest is a hash in its parts.
type digest struct {
	cost      Cost
	salt, key []byte
}

// String returns the PHC format.
func (d digest) String() string {
	return fmt.Sprintf(phcHeader, d.cost.MemoryKiB, d.cost.Passes) +
		base64.RawStdEncoding.EncodeToString(d.salt) + "$" + base64.RawStdEncoding.EncodeToString(d.key)
}

// parse reads what String writes.
func parse(hash string) (digest, error) {
	var d digest
	var rest string
	_, headerErr := fmt.Sscanf(hash, phcHeader+"%s", &d.cost.MemoryKiB, &d.cost.Passes, &rest)
	salt, key, _ := strings.Cut(rest, "$")
	var saltErr, keyErr error
	d.salt, saltErr = base64.RawStdEncoding.DecodeString(salt)
	d.key, keyErr = base64.RawStdEncoding.DecodeString(key)
	if errors.Join(headerErr, saltErr, keyErr) != nil || len(d.key) != keyBytes ||
		d.cost.Passes == 0 || d.cost.Passes > maxPasses || d.cost.MemoryKiB > maxMemoryKiB {
		return digest{}, errDamaged
	}
	return d, nil
}
