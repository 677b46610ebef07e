package console

import (
	"slices"
	"strconv"
	"strings"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
)

// maxSuggestions bounds what is offered while a name is typed.
const maxSuggestions = 1000

// suggestions returns the names that a parameter may refer to. They are a help, so a failure gives none.
func (v *visit) suggestions(m api.Method, p api.Param) []string {
	if p.Name == "permissions" {
		return v.permissions()
	}
	namesNewResource := p.Options.GetKey() && strings.HasPrefix(string(m.Descriptor.Name()), "Create") &&
		p.Descriptor().Number() == 1 && len(p.Path) > 1 && p.Descriptor().Name() != "tenant"
	switch reference := p.Options.GetRefersTo(); {
	case reference == optionsv1.Reference_REFERENCE_OPERATION:
		return v.operations()
	case namesNewResource:
		return nil
	case reference == optionsv1.Reference_REFERENCE_USER:
		return v.names(identityv1.UserService_ListUsers_FullMethodName, "", "")
	case reference == optionsv1.Reference_REFERENCE_GROUP:
		return v.names(identityv1.GroupService_ListGroups_FullMethodName, "", "")
	case reference == optionsv1.Reference_REFERENCE_TENANT:
		return v.names(identityv1.TenantService_ListTenants_FullMethodName, "", "")
	case reference == optionsv1.Reference_REFERENCE_APPROVAL_GROUP:
		return v.names(approvalv1.ApprovalGroupService_ListApprovalGroups_FullMethodName, "", "")
	case reference == optionsv1.Reference_REFERENCE_APPROVER:
		return slices.Concat(v.names(identityv1.UserService_ListUsers_FullMethodName, "", ""), v.names(identityv1.GroupService_ListGroups_FullMethodName, "", "group/"))
	default:
		return nil
	}
}

// names returns the first field of a List's entries. The prefix goes before each that has none.
func (v *visit) names(method, filter, prefix string) (names []string) {
	if !v.may(method, false) {
		return nil
	}
	m := v.methods[method]
	response, err := v.call(m, map[string]string{"filter": filter, "page-size": strconv.Itoa(maxSuggestions)})
	if err != nil {
		return nil
	}
	first := api.Fields(resourceOf(m))[0]
	for _, entry := range m.Entries().Messages(response) {
		if name := first.Text(entry); strings.Contains(name, "/") {
			names = append(names, name)
		} else {
			names = append(names, prefix+name)
		}
	}
	return names
}

func (v *visit) operations() []string {
	return v.names(gatekeeperv1.CatalogService_ListOperations_FullMethodName, "", "")
}

// permissions returns those that some operation needs.
func (v *visit) permissions() []string {
	all := &gatekeeperv1.ListOperationsResponse{}
	if v.listAll(gatekeeperv1.CatalogService_ListOperations_FullMethodName, "", all) != nil {
		return nil
	}
	var needed []string
	for _, operation := range all.GetOperations() {
		needed = append(needed, operation.GetPermissions()...)
	}
	slices.Sort(needed)
	return slices.DeleteFunc(slices.Compact(needed), func(p string) bool { return p == catalog.Any })
}
