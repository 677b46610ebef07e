package main

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

//go:embed policy.rego
var rego []byte

// opaData is the world as policy.rego reads it.
type opaData struct {
	Clients    map[string]bool         `json:"clients"`
	Sessions   map[string]opaSession   `json:"sessions"`
	Users      map[string]opaUser      `json:"users"`
	Groups     map[string]opaGroup     `json:"groups"`
	Operations map[string]opaOperation `json:"operations"`
	Rules      map[string]opaRule      `json:"rules"`
}

type opaSession struct {
	User    string `json:"user"`
	Expires int64  `json:"expires"`
}

type opaUser struct {
	Groups []string `json:"groups"`
	Denied bool     `json:"denied"`
}

type opaGroup struct {
	Permissions map[string]bool `json:"permissions"`
	ReadOnly    bool            `json:"read_only"`
}

type opaOperation struct {
	Permission string `json:"permission"`
}

type opaRule struct {
	Vserver string `json:"vserver"`
}

func (w *world) opaData() opaData {
	key := sha256.Sum256([]byte(w.apiKey))
	d := opaData{
		map[string]bool{hex.EncodeToString(key[:]): true},
		map[string]opaSession{}, map[string]opaUser{}, map[string]opaGroup{}, map[string]opaOperation{}, map[string]opaRule{},
	}
	for _, u := range w.users {
		d.Sessions[hex.EncodeToString(u.tokenHash)] = opaSession{u.id, u.expiry(time.Now()).UnixNano()}
		d.Users[u.id] = opaUser{[]string{u.groups[0].id, u.groups[1].id, u.groups[2].id}, u.denied}
	}
	for _, g := range w.groups {
		d.Groups[g.id] = opaGroup{map[string]bool{g.permission: true}, g.readOnly}
	}
	for i, name := range w.operations {
		if d.Operations[name] = (opaOperation{"storage"}); i < len(w.operations)/2 {
			d.Rules[name] = opaRule{protectedVserver + "*"}
		}
	}
	return d
}

// startOPA serves the site's world with the site's certificate. It logs no decision, and keeps its data ready for reading.
func (l *lab) startOPA(ctx context.Context, s *site) (*process, checker, error) {
	policyFile, dataFile, addr := filepath.Join(l.dir, "policy.rego"), filepath.Join(l.dir, "data.json"), freeAddr()
	data, err := json.Marshal(s.opaData())
	if err = errors.Join(err, os.WriteFile(policyFile, rego, 0o600), os.WriteFile(dataFile, data, 0o600)); err != nil {
		return nil, nil, err
	}
	cert, key := keyPair(s.dir)
	p, err := l.start(l.opa, "run", "--server", "--addr", addr, "--tls-cert-file", cert, "--tls-private-key-file", key,
		"--log-level", "error", "--skip-version-check", "--optimize-store-for-read-speed", policyFile, dataFile)
	if err != nil {
		return nil, nil, err
	}
	client := s.httpClient()
	check := func(ctx context.Context, call *gatekeeperv1.CheckRequest) (string, error) {
		var answer struct{ Result string }
		body := struct {
			Input jsonCall `json:"input"`
		}{jsonCallOf(call)}
		body.Input.APIKey = s.apiKey
		err := post(ctx, client, "https://"+addr+"/v1/data/countersign/outcome", "", body, &answer)
		return answer.Result, err
	}
	return p, check, p.await(ctx, func() bool {
		outcome, _ := check(ctx, &gatekeeperv1.CheckRequest{}) // It fails until OPA listens.
		return outcome != ""
	})
}

// agree fails unless two servers give the same answers to calls of every kind.
func agree(ctx context.Context, w *world, a, b checker) error {
	random, seen := rand.New(rand.NewPCG(2, 2)), map[string]int{}
	for range 5000 {
		call := w.anything(random)
		first, err := a(ctx, call)
		second, otherErr := b(ctx, call)
		if err := errors.Join(err, otherErr); err != nil {
			return err
		}
		if seen[first]++; first != second {
			return fmt.Errorf("%s on %v: Countersign answers %s, and OPA %s", call.GetOperation(), call.GetParameters(), first, second)
		}
	}
	if len(seen) != 3 {
		return fmt.Errorf("the comparison saw only %v", seen)
	}
	fmt.Println("Countersign and OPA agree:", seen)
	return nil
}
