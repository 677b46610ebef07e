package nodes

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base32"
	"strings"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/services/identity/recovery"
)

const seedLabel = "node password seed"

func passwordLabel(n *identityv1.NodeRecord) string { return "node password " + n.GetId() }

// newPassword returns the 100 bits that c gives n, in groups that are easy to type at a console.
// Deriving them from one seed lets one transaction start a change on any number of nodes.
func (s *Service) newPassword(c *change, n *identityv1.NodeRecord) (string, error) {
	seed, err := s.Key.Open(seedLabel, c.GetSealedSeed())
	if err != nil {
		return "", err
	}
	bits, err := hkdf.Key(sha256.New, seed, nil, n.GetId(), 15)
	if err != nil {
		return "", err
	}
	p := base32.StdEncoding.EncodeToString(bits)
	return p[:5] + strings.ToLower("-"+p[5:10]+"-"+p[10:15]+"-"+p[15:20]), nil
}

// Packaged returns the nodes as a recovery package lists them.
func (s *Service) Packaged(v policy.View) ([]recovery.Node, error) {
	var rows []recovery.Node
	c := v.PasswordChange()
	for _, n := range policy.Nodes.Scan(v.Snapshot, "") {
		a := agentRecord(v, n)
		row, sealed := recovery.Node{Name: n.GetName(), Address: a.GetAddress(), Accounts: a.GetAccounts()}, n.GetSealedPassword()
		if underWay(c) && concerns(c, n) {
			var err error
			if row.NewPassword, err = s.newPassword(c, n); err != nil {
				return nil, err
			}
			if changed(c, n) {
				sealed = n.GetSealedPreviousPassword()
			}
		}
		if len(sealed) > 0 {
			password, err := s.Key.Open(passwordLabel(n), sealed)
			if err != nil {
				return nil, err
			}
			row.Password = string(password)
		}
		rows = append(rows, row)
	}
	return rows, nil
}
