package storagegrid

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// permissionKeys gives the dialect's key for each permission that has one.
var permissionKeys = map[string]string{
	"root_access":                      "rootAccess",
	"acknowledge_alarms":               "alarmAcknowledgment",
	"change_tenant_root_password":      "changeTenantRootPassword",
	"grid_topology_page_configuration": "gridTopologyPageConfiguration",
	"ilm":                              "ilm",
	"maintenance":                      "maintenance",
	"manage_alerts":                    "manageAlerts",
	"metrics_query":                    "metricsQuery",
	"object_metadata_lookup":           "objectMetadata",
	"other_grid_configuration":         "otherGridConfiguration",
	"storage_appliance_administrator":  "storageAdmin",
	"tenant_accounts":                  "tenantAccounts",
}

// policies are a group's permissions by the API's names. In JSON they are
// {"management": {KEY: true}}, without the permissions that have no key.
type policies []string

type policiesJSON struct {
	// Management is null, not empty, if there is nothing to show: clients compare it with null.
	Management map[string]bool `json:"management"`
}

func (p policies) MarshalJSON() ([]byte, error) {
	keys := map[string]bool{}
	for _, permission := range p {
		if key := permissionKeys[permission]; key != "" {
			keys[key] = true
		}
	}
	if len(keys) == 0 {
		keys = nil
	}
	return json.Marshal(policiesJSON{keys})
}

// UnmarshalJSON replaces the permissions that have a key, and keeps those that the sender could not see.
func (p *policies) UnmarshalJSON(raw []byte) error {
	var given policiesJSON
	if decode(string(raw), &given) != nil {
		return reason.Invalid("policies", `give {"management": {"KEY": true}}, or null`)
	}
	next := slices.DeleteFunc(slices.Clone(*p), func(permission string) bool { return permissionKeys[permission] != "" })
	for key, granted := range given.Management {
		if !granted {
			continue
		}
		permission, err := permissionOf(key)
		if err != nil {
			return err
		}
		next = append(next, permission)
	}
	*p = next
	return nil
}

func permissionOf(key string) (string, error) {
	if key == "alarmAcknowledgement" { // Older releases of the Ansible collection spell it so.
		key = "alarmAcknowledgment"
	}
	for permission, known := range permissionKeys {
		if known == key {
			return permission, nil
		}
	}
	return "", reason.UnknownPermission.Errorf("there is no permission %s; use one of %s",
		text.Excerpt(key), strings.Join(slices.Sorted(maps.Values(permissionKeys)), ", ")).With(reason.KeyField, "policies")
}
