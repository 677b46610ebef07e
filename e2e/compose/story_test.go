//go:build e2e

package compose

import (
	"encoding/json"
	"fmt"
	"regexp"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/internal/harness/ports"
)

// In each story alice goes through one gateway, and bob through the other.

func storyWithTheCommandLine(t *testing.T, s site) {
	const deleteVolume = "demo-array volume delete -vserver vs0 -volume "
	array := "DEMO_ARRAY_ADDR=" + ports.Reserve(t, 1)[0]
	s.With(array, "COUNTERSIGN_API_KEY="+s.apiKey).Start("demo-array serve --data-dir array").Ready()
	alice := s.alice.With(array)
	alice.Run("demo-array volume create -vserver vs0 -volume vol1")
	alice.Run("demo-array volume create -vserver vs0 -volume vol2")

	index := heldAs(t, alice.Try(deleteVolume+"vol1"))
	alice.Try(mav+"request approve "+index).Want(denied, "your own")
	s.bob.With("COUNTERSIGN_ADDR=" + s.Addrs[1]).Run(mav + "request approve " + index)
	alice.Try(deleteVolume + "vol2").Want(held)
	s.Run("test -d array/vs0/vol1")
	alice.Run(deleteVolume + "vol1")
	s.Run("test ! -e array/vs0/vol1 && test -d array/vs0/vol2")
	alice.Try(deleteVolume + "vol1").Want(held)
}

// heldAs returns the index of the request that holds a command.
func heldAs(t *testing.T, result rig.Result) string {
	t.Helper()
	result.Want(held, "request (index ")
	return regexp.MustCompile(`index (\d+)`).FindStringSubmatch(result.Stdout + result.Stderr)[1]
}

func storyWithCurl(t *testing.T, s site) {
	post := func(gateway int, token, path, body string) rig.Result {
		return s.With("TOKEN=" + token).WithInput(body).Run(
			`curl -sS --cacert "$COUNTERSIGN_CA" -H "authorization: Bearer $TOKEN" -H "content-type: application/json" -d @- ` + s.URLs[gateway] + path)
	}
	story{
		signIn: func(body string) rig.Result { return post(0, "", "/v1/sessions", body) },
		check:  func(body string) rig.Result { return post(0, s.apiKey, "/v1/check", body) },
		approve: func(token string, index int) rig.Result {
			return post(1, token, fmt.Sprintf("/v1/approval/requests/%d:approve", index), "{}")
		},
	}.tell(t, "curl")
}

func storyWithGrpcurl(t *testing.T, s site) {
	call := func(gateway int, token, method, body string) rig.Result {
		return s.With("TOKEN=" + token).WithInput(body).Try(
			`grpcurl -cacert "$COUNTERSIGN_CA" -H "authorization: Bearer $TOKEN" -d @ ` + s.Addrs[gateway] + " countersign." + method + " 2>&1")
	}
	story{
		signIn: func(body string) rig.Result { return call(0, "", "identity.v1.SessionService/CreateSession", body) },
		check:  func(body string) rig.Result { return call(0, s.apiKey, "gatekeeper.v1.GatekeeperService/Check", body) },
		approve: func(token string, index int) rig.Result {
			return call(1, token, "approval.v1.RequestService/ApproveRequest", fmt.Sprintf(`{"index": %d}`, index))
		},
	}.tell(t, "grpcurl")
}

// A story is how one program makes the three calls of the main story.
type story struct {
	signIn, check func(body string) rig.Result
	approve       func(token string, index int) rig.Result
}

func (s story) tell(t *testing.T, vserver string) {
	token := func(name string) string {
		return s.signIn(fmt.Sprintf(`{"username": %q, "password": %q}`, name, rig.Password(name))).Field("token")
	}
	alice, bob := token("alice"), token("bob")
	check := func(volume, outcome string) (index int) {
		t.Helper()
		result := s.check(fmt.Sprintf(`{"operation": "volume delete", "session_token": %q, "parameters": {"vserver": %q, "volume": %q}}`, alice, vserver, volume))
		var answer struct {
			Outcome string
			Request struct{ Index int }
		}
		if err := json.Unmarshal([]byte(result.Stdout), &answer); err != nil || answer.Outcome != outcome {
			t.Fatalf("want %s for %s, got:\n%s", outcome, volume, result.Stdout)
		}
		return answer.Request.Index
	}

	index := check("vol1", "OUTCOME_APPROVAL_REQUIRED")
	own := s.approve(alice, index)
	own.Want(own.Status, "OWN_REQUEST")
	s.approve(bob, index).Want(0, "STATE_APPROVED")
	check("vol2", "OUTCOME_APPROVAL_REQUIRED")
	check("vol1", "OUTCOME_PERMIT")
	if check("vol1", "OUTCOME_APPROVAL_REQUIRED") == index {
		t.Errorf("request %d is open again after it was spent", index)
	}
}
