package ontap

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// ONTAP's codes that no one reason stands for.
const (
	codeBadField    = "2"
	codeNoAPI       = "3"
	codeNotFound    = "4"
	codeForbidden   = "6"
	codeExpiryRange = "262316"
	// codeOther is for what ONTAP's clients know no code for. The HTTP status tells more.
	codeOther = "262145"
)

var codesByReason = map[string]string{
	reason.AlreadyExists.Name:        "1",
	reason.UnknownOperation.Name:     "262148",
	reason.NotProtectable.Name:       "262148",
	reason.QueueFull.Name:            "262304",
	reason.RequestNotPending.Name:    "262305",
	reason.RequestVetoed.Name:        "262305",
	reason.RequestExpired.Name:       "262306",
	reason.ApprovalDisabled.Name:     "262309",
	reason.SystemDefined.Name:        "262310",
	reason.QuorumUnreachable.Name:    "262312",
	reason.UnknownApprovalGroup.Name: "262314",
	reason.NoApprovalGroups.Name:     "262315",
	reason.InUse.Name:                "262319",
	reason.ApprovalRequired.Name:     "262325",
	reason.RequestRequired.Name:      "262325",
	reason.InvalidQuery.Name:         "262326",
	reason.NoRule.Name:               "262328",
	reason.AlreadyVoted.Name:         "262330",
	reason.UnknownUser.Name:          "262333",
	reason.OwnRequest.Name:           "262337",
	reason.NotApprover.Name:          "262337",
}

var codesByStatus = map[int]string{
	http.StatusBadRequest: codeBadField, http.StatusUnauthorized: codeForbidden, http.StatusForbidden: codeForbidden, http.StatusNotFound: codeNotFound,
}

func writeError(w http.ResponseWriter, err error) {
	refusal := cmp.Or(reason.From(err), reason.Internal.Errorf("the gateway could not answer"))
	status, code, message := runtime.HTTPStatusFromCode(refusal.Reason.Code), codesByReason[refusal.Reason.Name], refusal.Message
	switch field := refusal.Metadata[reason.KeyField]; {
	case reason.ChallengeRequired.Is(refusal):
		status = http.StatusForbidden
		message += " This API cannot take one: use a bearer token from a trusted sign-in, such as `countersign login` with a registered SSH key."
	case reason.SSOEnabled.Is(refusal):
		status = http.StatusUnauthorized
		message += ", and send that session's token as Bearer"
	case strings.HasSuffix(field, ".approval_expiry"), strings.HasSuffix(field, ".execution_expiry"):
		code = codeExpiryRange // Only the services' check of limits names a field by its path.
	}
	if status == http.StatusUnauthorized {
		w.Header()["Www-Authenticate"] = []string{`Basic realm="Countersign", charset="UTF-8"`, "Bearer"}
	}
	if wait := refusal.Metadata[reason.KeyRetryAfter]; wait != "" {
		w.Header().Set("Retry-After", wait)
	}
	writeFault(w, status, cmp.Or(code, codesByStatus[status], codeOther), message)
}

// refuseRoute tells a part of ONTAP that is not here, which Ansible passes over, from a mistake.
func refuseRoute(w http.ResponseWriter, r *http.Request) {
	code := codeNoAPI
	if strings.HasPrefix(r.URL.Path, root) {
		code = codeNotFound
	}
	writeFault(w, http.StatusNotFound, code, "there is no route "+text.Excerpt(r.URL.Path)+"; of ONTAP's API, Countersign serves "+root)
}

func writeFault(w http.ResponseWriter, status int, code, message string) {
	writeJSON(w, status, object{"error": object{"message": message, "code": code}})
}
