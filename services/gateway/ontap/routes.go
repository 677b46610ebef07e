package ontap

import (
	"net/http"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
)

const (
	root        = "/api/security/multi-admin-verify"
	clusterPath = "/api/cluster"
	datePath    = "/api/private/cli/cluster/date"
)

// routes returns every handler, by path and method.
func routes() map[string]map[string]handler {
	settings := settingsResource()
	table := map[string]map[string]handler{
		clusterPath: {http.MethodGet: showCluster},
		datePath:    {http.MethodGet: showDate},
		root:        {http.MethodGet: settings.get, http.MethodPatch: settings.one(settings.update)},
	}
	for _, r := range []resource{groupsResource(), rulesResource(), requestsResource()} {
		table[r.path] = map[string]handler{
			http.MethodGet: r.list, http.MethodPost: r.create, http.MethodPatch: r.each(r.update), http.MethodDelete: r.each(r.remove),
		}
		item := r.path + "/{key}"
		if r.ownerInPath {
			item = r.path + "/{owner}/{key}"
		}
		table[item] = map[string]handler{http.MethodGet: r.get, http.MethodPatch: r.one(r.update), http.MethodDelete: r.one(r.remove)}
	}
	return table
}

func settingsResource() resource {
	return resource{
		path: root,
		fields: fieldsOf(&approvalv1.Settings{}, map[string]string{
			"enabled": "enabled", "required_approvers": "required-approvers", "approval_groups": "approval-groups",
			"approval_expiry": "approval-expiry", "execution_expiry": "execution-expiry",
		}),
		getRPC:    approvalv1.SettingsService_GetSettings_FullMethodName,
		updateRPC: approvalv1.SettingsService_UpdateSettings_FullMethodName,
	}
}

func groupsResource() resource {
	return resource{
		path: root + "/approval-groups", key: "name", ownerInPath: true,
		fields: fieldsOf(&approvalv1.ApprovalGroup{}, map[string]string{
			"name": "name", "approvers": "approvers", "email": "email", ownerName: "vserver", ownerUUID: "vserver",
		}),
		listRPC:   approvalv1.ApprovalGroupService_ListApprovalGroups_FullMethodName,
		getRPC:    approvalv1.ApprovalGroupService_GetApprovalGroup_FullMethodName,
		createRPC: approvalv1.ApprovalGroupService_CreateApprovalGroup_FullMethodName,
		updateRPC: approvalv1.ApprovalGroupService_UpdateApprovalGroup_FullMethodName,
		deleteRPC: approvalv1.ApprovalGroupService_DeleteApprovalGroup_FullMethodName,
	}
}

func rulesResource() resource {
	return resource{
		path: root + "/rules", key: "operation", ownerInPath: true,
		fields: fieldsOf(&approvalv1.Rule{}, map[string]string{
			"operation": "operation", "query": "query", "auto_request_create": "auto-request-create",
			"required_approvers": "required-approvers", "approval_groups.name": "approval-groups",
			"approval_expiry": "approval-expiry", "execution_expiry": "execution-expiry",
			"create_time": "create-time", systemDefined: "system-defined", ownerName: "vserver", ownerUUID: "vserver",
		}),
		listRPC:   approvalv1.RuleService_ListRules_FullMethodName,
		getRPC:    approvalv1.RuleService_GetRule_FullMethodName,
		createRPC: approvalv1.RuleService_CreateRule_FullMethodName,
		updateRPC: approvalv1.RuleService_UpdateRule_FullMethodName,
		deleteRPC: approvalv1.RuleService_DeleteRule_FullMethodName,
		narrow:    oneRuleEach,
	}
}

func requestsResource() resource {
	return resource{
		path: root + "/requests", key: "index",
		fields: fieldsOf(&approvalv1.Request{}, map[string]string{
			"index": "index", "operation": "operation", "query": "query", "state": "state", "comment": "comment",
			"permitted_users": "users-permitted", "required_approvers": "required-approvers", "pending_approvers": "pending-approvers",
			"approved_users": "approvals", "potential_approvers": "potential-approvers",
			"user_requested": "user-requested", "user_vetoed": "user-vetoed", "create_time": "create-time", "approve_time": "approve-time",
			"approve_expiry_time": "approval-expiry", "execution_expiry_time": "execution-expiry", ownerName: "vserver", ownerUUID: "vserver",
		}),
		listRPC:   approvalv1.RequestService_ListRequests_FullMethodName,
		getRPC:    approvalv1.RequestService_GetRequest_FullMethodName,
		createRPC: approvalv1.RequestService_CreateRequest_FullMethodName,
		deleteRPC: approvalv1.RequestService_DeleteRequest_FullMethodName,
		voteRPCs: map[string]string{
			"approved": approvalv1.RequestService_ApproveRequest_FullMethodName,
			"vetoed":   approvalv1.RequestService_VetoRequest_FullMethodName,
		},
	}
}
