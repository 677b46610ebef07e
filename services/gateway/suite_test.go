package gateway_test

import (
	"net/http"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway"
)

func TestMalformedInputHasOneReasonOverGRPCAndJSON(t *testing.T) {
	s := harness.Start(t)
	root := s.Root()
	long, huge := strings.Repeat("x", 4097), strings.Repeat("x", gateway.MaxRequestBytes)
	const check = gatekeeperv1.GatekeeperService_Check_FullMethodName
	for name, c := range map[string]struct {
		method       string
		request      proto.Message
		target, body string
		want         reason.Reason
	}{
		"no operation": {check, &gatekeeperv1.CheckRequest{}, "POST /v1/check", `{}`, reason.InvalidArgument},
		"long value": {
			check, &gatekeeperv1.CheckRequest{Operation: "volume delete", Parameters: map[string]string{"volume": long}},
			"POST /v1/check", `{"operation": "volume delete", "parameters": {"volume": "` + long + `"}}`, reason.InvalidArgument,
		},
		"large request": {check, &gatekeeperv1.CheckRequest{Comment: huge}, "POST /v1/check", `{"comment": "` + huge + `"}`, reason.InvalidArgument},
		"large page": {
			identityv1.UserService_ListUsers_FullMethodName, &identityv1.ListUsersRequest{PageSize: 1001},
			"GET /v1/users?page_size=1001", "", reason.InvalidArgument,
		},
		"bad filter": {
			identityv1.UserService_ListUsers_FullMethodName, &identityv1.ListUsersRequest{Filter: "-nothing x"},
			"GET /v1/users?filter=-nothing+x", "", reason.InvalidQuery,
		},
		"no such user": {
			identityv1.UserService_GetUser_FullMethodName, &identityv1.GetUserRequest{Username: "no one"},
			"GET /v1/users/no%20one", "", reason.NotFound,
		},
		"long expiry": {
			approvalv1.SettingsService_UpdateSettings_FullMethodName,
			&approvalv1.UpdateSettingsRequest{Settings: &approvalv1.Settings{ApprovalExpiry: &durationpb.Duration{Seconds: 15 * 86400}}},
			"PATCH /v1/approval/settings", `{"approval_expiry": "15d"}`, reason.InvalidArgument,
		},
	} {
		t.Run(name, func(t *testing.T) {
			overGRPC := harness.WantReason(t, root.Invoke(t.Context(), c.method, c.request, &emptypb.Empty{}), c.want)
			overJSON := harness.WantReason(t, send(s.HTTP, s.URL, c.target, c.body, "Authorization", "Bearer "+root.Token).err(), c.want)
			if overGRPC.Message != overJSON.Message {
				t.Errorf("gRPC says %q, JSON says %q", overGRPC.Message, overJSON.Message)
			}
		})
	}
}

func TestSessionRecordsTheTrueAddress(t *testing.T) {
	s := harness.Start(t)
	a := send(s.HTTP, s.URL, "POST /v1/sessions", `{"username": "root", "password": "`+harness.RootPassword+`"}`, api.AddressHeader, "192.0.2.1")
	if !strings.Contains(a.body, `"address":"127.0.0.1"`) {
		t.Errorf("%d %s", a.code, a.body)
	}
}

func TestGatewayLendsNoAuthority(t *testing.T) {
	s := harness.Start(t)
	a := send(s.HTTP, s.URL, "GET /v1/users", "")
	harness.WantReason(t, a.err(), reason.Unauthenticated)
	if a.code != http.StatusUnauthorized {
		t.Errorf("status %d, want 401", a.code)
	}
	for _, target := range []string{"GET /healthz", "GET /openapi.json"} {
		if a := send(s.HTTP, s.URL, target, ""); a.code != http.StatusOK {
			t.Errorf("%s: %d %s", target, a.code, a.body)
		}
	}
}

func TestMaskWithoutItsResourceIsRefused(t *testing.T) {
	request := &identityv1.TestIdentitySourceRequest{UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"nothing"}}}
	_, err := identityv1.NewIdentitySourceServiceClient(harness.Start(t).Root()).TestIdentitySource(t.Context(), request)
	harness.WantReason(t, err, reason.InvalidArgument)
}
