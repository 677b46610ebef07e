package storagegrid

import "net/http"

// versionsPath is the one route that is under no root.
const versionsPath = "/api/versions"

// roots returns where each version of the API is served. Their routes are the same.
func roots() []string { return []string{"/api/v3", "/api/v4"} }

// A route is a method on a path under each root.
type route struct {
	method, path string
	// serve answers, or returns an error having written nothing.
	serve func(*call) error
	// parameters are the query parameters that it takes.
	parameters []string
}

func routes() []route {
	paging := []string{"limit", "marker", "type"}
	all := []route{
		{http.MethodGet, "/versions", (*call).showVersions, nil},
		{http.MethodGet, "/grid/config/product-version", (*call).showProductVersion, nil},
		{http.MethodPost, "/authorize", (*call).signIn, nil},
		{http.MethodDelete, "/authorize", (*call).signOut, nil},
		{http.MethodPost, "/authorize-saml", (*call).beginSignOn, nil},
		{http.MethodGet, "/grid/groups", (*call).listGroups, paging},
		{http.MethodPost, "/grid/groups", (*call).createGroup, nil},
		{http.MethodGet, "/grid/users", (*call).listUsers, paging},
		{http.MethodPost, "/grid/users", (*call).createUser, nil},
		{http.MethodGet, "/grid/identity-source", (*call).showSource, nil},
		{http.MethodPut, "/grid/identity-source", (*call).updateSource, []string{"test"}},
		{http.MethodPost, "/grid/identity-source/synchronize", (*call).syncSource, nil},
		{http.MethodPost, "/grid/recovery-package", (*call).downloadPackage, nil},
		{http.MethodPost, "/grid/change-provisioning-passphrase", (*call).setPassphrase, nil},
	}
	for path, on := range groupKind.targets("/grid/groups/") {
		all = append(all,
			route{http.MethodGet, path, on((*call).showGroup), nil},
			route{http.MethodPut, path, on((*call).updateGroup), nil},
			route{http.MethodDelete, path, on((*call).deleteGroup), nil})
	}
	for path, on := range userKind.targets("/grid/users/") {
		all = append(all,
			route{http.MethodGet, path, on((*call).showUser), nil},
			route{http.MethodPut, path, on((*call).updateUser), nil},
			route{http.MethodDelete, path, on((*call).deleteUser), nil},
			route{http.MethodPost, path + "/change-password", on((*call).setPassword), nil})
	}
	return all
}
