package console

import (
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

func accessPages() []page {
	return []page{
		{path: "/access/users", title: "Users", panels: []panel{{
			title: "Users", intro: "Local users, and those of the directory.",
			read: identityv1.UserService_ListUsers_FullMethodName, search: "username", detail: "/access/users/entry",
			fields: []string{"username", "full-name", "groups", "second-factor", "deny-access", "locked"},
			forms:  []string{identityv1.UserService_CreateUser_FullMethodName},
			entryForms: []string{
				identityv1.UserService_UpdateUser_FullMethodName, identityv1.UserService_SetPassword_FullMethodName,
				identityv1.UserService_UnlockUser_FullMethodName, identityv1.SecondFactorService_CreateEnrollmentCode_FullMethodName,
				identityv1.SecondFactorService_DeleteTotp_FullMethodName, identityv1.UserService_CreateUser_FullMethodName,
				identityv1.UserService_DeleteUser_FullMethodName,
			},
		}}},
		{path: "/access/groups", title: "Groups", panels: []panel{{
			title: "Groups", intro: "A user has the permissions of all their groups.",
			read: identityv1.GroupService_ListGroups_FullMethodName, search: "name", detail: "/access/groups/entry",
			empty: "There are no groups. Create one with root_access for your administrators.",
			forms: []string{identityv1.GroupService_CreateGroup_FullMethodName},
			entryForms: []string{
				identityv1.GroupService_UpdateGroup_FullMethodName, identityv1.GroupService_CreateGroup_FullMethodName,
				identityv1.GroupService_DeleteGroup_FullMethodName,
			},
		}}},
		{path: "/access/tenants", title: "Tenants", panels: []panel{{
			title: "Tenants", intro: "Each has its own root, users and groups, and signs in with its account ID.",
			read: identityv1.TenantService_ListTenants_FullMethodName, search: "name", detail: "/access/tenants/entry",
			empty: "There are no tenants. Create one to let a team administer its own storage.",
			forms: []string{identityv1.TenantService_CreateTenant_FullMethodName},
			entryForms: []string{
				identityv1.TenantService_UpdateTenant_FullMethodName, identityv1.TenantService_ChangeTenantRootPassword_FullMethodName,
				identityv1.TenantService_DeleteTenant_FullMethodName,
			},
		}}},
		{path: "/access/clients", title: "Clients", panels: []panel{{
			title: "Clients", intro: "The control planes that ask Countersign.",
			read: identityv1.ClientService_ListClients_FullMethodName, detail: "/access/clients/entry",
			empty: "There are no clients. Create one to get an API key for your control plane.",
			forms: []string{identityv1.ClientService_CreateClient_FullMethodName},
			entryForms: []string{
				identityv1.ClientService_UpdateClient_FullMethodName, identityv1.ClientService_RotateClientKey_FullMethodName,
				identityv1.ClientService_DeleteClient_FullMethodName,
			},
		}, {
			title: "Catalog", intro: "Teach Countersign the operations of another control plane.",
			forms: []string{gatekeeperv1.CatalogService_ImportCatalog_FullMethodName},
		}}},
		{path: "/access/sessions", title: "Sessions", panels: []panel{{
			title: "Sessions", read: identityv1.SessionService_ListSessions_FullMethodName, search: "username",
			fields:     []string{"username", "address", "create-time", "expire-time", "trusted-device", "current"},
			entryForms: []string{identityv1.SessionService_DeleteSession_FullMethodName},
		}, {
			title: "Idle time-out", intro: "A browser's session ends after this long without a page view.",
			read:  identityv1.SessionService_GetSessionSettings_FullMethodName,
			forms: []string{identityv1.SessionService_UpdateSessionSettings_FullMethodName},
		}}},
		{path: "/access/identity-source", title: "Identity source", panels: []panel{{
			title: "Identity source", intro: "Sign users in against Active Directory, Azure, OpenLDAP or another LDAP server.",
			read: identityv1.IdentitySourceService_GetIdentitySource_FullMethodName, polled: true,
			needs: "hostname", empty: "All users are local. Edit the settings to name your directory server.",
			fields: []string{
				"enabled", "type", "hostname", "tls", "username", "user-base-dn", "group-base-dn",
				"sync-state", "sync-users", "sync-groups", "last-success-time", "last-error", "last-error-time",
			},
			forms: []string{
				identityv1.IdentitySourceService_UpdateIdentitySource_FullMethodName, identityv1.IdentitySourceService_SyncIdentitySource_FullMethodName,
			},
		}}},
		{path: "/access/sso", title: "Single sign-on", panels: []panel{{
			title: "Single sign-on", intro: "Set up an identity source, save the provider's settings in the sandbox, test them, then enable them.",
			read: identityv1.SamlService_GetSamlSettings_FullMethodName,
			fields: []string{
				"status", "type", "identifier", "metadata-url", "tested", "locked-out-tenants", "certificate-expire-time",
				"refresh-time", "refresh-error", "providers", "nodes",
			},
			forms: []string{identityv1.SamlService_UpdateSamlSettings_FullMethodName, identityv1.SamlService_TestSaml_FullMethodName},
		}}},
	}
}
