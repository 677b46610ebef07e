package main

import (
	"fmt"
	"math/rand/v2"

	"github.com/google/uuid"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/token"
)

// A world is the data that Countersign and OPA are both given.
type world struct {
	groups []group
	users  []user
	// Of the operations, the first half have a rule on protectedVserver.
	operations []string
	apiKey     string
}

type group struct {
	id, permission string
	readOnly       bool
}

// A user has one session.
type user struct {
	id, sessionID, token string
	tokenHash            []byte
	groups               [3]*group
	denied, expired      bool
}

const (
	protectedVserver = "prod"
	scoredOperation  = "volume delete"
	// One user in oddOneIn is read-only, denied access, past their session's end or without the permission.
	oddOneIn = 50
)

// newWorld returns one of 10,000 users and sessions, 1,000 groups and 150 rules, times the scale.
func newWorld(scale int) *world {
	random := rand.New(rand.NewPCG(1, uint64(scale)))
	w := &world{groups: make([]group, 1000*scale), users: make([]user, 10_000*scale)}
	permissions := []string{"storage", "maintenance", "metrics_query"}
	for i := range w.groups {
		w.groups[i] = group{id: uuid.NewString(), permission: permissions[i%3], readOnly: i == 0}
	}
	for i := range w.users {
		u := &w.users[i]
		u.id, u.sessionID = uuid.NewString(), uuid.NewString()
		u.token, u.tokenHash = token.Session.New(u.sessionID)
		for kind := range u.groups {
			u.groups[kind] = &w.groups[3*(1+random.IntN(len(w.groups)/3-1))+kind]
		}
		switch i % (4 * oddOneIn) {
		case 0:
			u.groups[0] = &w.groups[0]
		case oddOneIn:
			u.denied = true
		case 2 * oddOneIn:
			u.expired = true
		case 3 * oddOneIn:
			u.groups[0] = &w.groups[1]
		}
	}
	for i := range 2 * 150 * scale {
		w.operations = append(w.operations, fmt.Sprintf("pool%d volume%d delete", i/100, i%100))
	}
	return w
}

// permitted returns a call that no rule protects, by a user who may make it.
func (w *world) permitted(random *rand.Rand) *gatekeeperv1.CheckRequest {
	i := random.IntN(len(w.users))
	if i%oddOneIn == 0 {
		i++
	}
	return w.call(random, i, "dev")
}

// scored returns a call that is scored and audited.
func (w *world) scored(random *rand.Rand) *gatekeeperv1.CheckRequest {
	call := w.permitted(random)
	call.Operation = scoredOperation
	return call
}

// anything returns a dry run that may have any outcome but a challenge.
func (w *world) anything(random *rand.Rand) *gatekeeperv1.CheckRequest {
	call := w.call(random, random.IntN(len(w.users)), []string{"dev", protectedVserver}[random.IntN(2)])
	if call.DryRun = true; random.IntN(oddOneIn) == 0 {
		call.Operation = "no such operation"
	} else if random.IntN(oddOneIn) == 0 {
		call.SessionToken += "x"
	}
	return call
}

func (w *world) call(random *rand.Rand, user int, vserver string) *gatekeeperv1.CheckRequest {
	n := random.Uint64()
	return &gatekeeperv1.CheckRequest{
		Operation: w.operations[random.IntN(len(w.operations))], SessionToken: w.users[user].token, RequestId: fmt.Sprintf("%016x", n),
		Parameters: map[string]string{"vserver": fmt.Sprint(vserver, n%10), "volume": fmt.Sprint("vol", n%1000)},
	}
}
