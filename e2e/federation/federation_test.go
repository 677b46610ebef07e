//go:build e2e

// Package federation tests LDAP federation against OpenLDAP and Samba. Run it with "make e2e".
package federation

import (
	"strconv"
	"testing"
)

// TestFederation starts each server once, since Samba takes long to provision.
func TestFederation(t *testing.T) {
	rules := map[string]func(*testing.T, peer){
		"EachTLSModeWorksAndEachFailureNamesItsStage":     eachTLSModeWorksAndEachFailureNamesItsStage,
		"ReadPagesAndFollowsNestingCyclesAndOddDNs":       readsPagesAndFollowsNestingCyclesAndOddNames,
		"LeavingANestedGroupTakesRightsAndVotes":          leavingANestedGroupTakesRightsAndVotes,
		"OutageRemovesNobodyAndSparesLocalUsers":          outageRemovesNobodyAndSparesLocalUsers,
		"CutShortOrEmptyReadRemovesNobody":                cutShortOrEmptyReadRemovesNobody,
		"SpellingsOfANameAreOneUserWithOneLock":           spellingsOfANameAreOneUserWithOneLock,
		"MovedUserKeepsRightsAndRemovedUserLosesSessions": movedUserKeepsRightsAndRemovedUserLosesSessions,
		"TrustGroupCoversNestedMembers":                   trustGroupCoversNestedMembers,
		"DirectoryOwnsItsUsersAndMemberships":             directoryOwnsItsUsersAndMemberships,
		"SettingsAreTestedAndKeepThePasswordHome":         settingsAreTestedAndKeepThePasswordHome,
		"DisablingStopsTrafficAndKeepsSessions":           disablingStopsTrafficAndKeepsSessions,
		"BindFormatOutlivesTheServiceAccount":             bindFormatOutlivesTheServiceAccount,
		"GuardRailsHoldTheSourceAndImports":               guardRailsHoldTheSourceAndImports,
		"ApproverIsOnePersonInEveryTenant":                approverIsOnePersonInEveryTenant,
		"ConnectionTestsAreThrottledAsGuesses":            connectionTestsAreThrottledAsGuesses,
		"TenantSeesOnlyWhatItImports":                     tenantSeesOnlyWhatItImports,
		"TenantUsesItsOwnSource":                          tenantUsesItsOwnSource,
		"CommandsSetUpFederationAndShowItsFailure":        commandsSetUpFederationAndShowItsFailure,
	}
	openLDAP, samba := startOpenLDAP(t, "FILLER_USERS="+strconv.Itoa(fillerUsers)), startSamba(t)
	// The rules of one server run in turn: each counts the changes that a sync finds.
	for server, p := range map[string]peer{"OpenLDAP": openLDAP, "Samba": samba} {
		t.Run(server, func(t *testing.T) {
			t.Parallel()
			for name, rule := range rules {
				t.Run(name, func(t *testing.T) { rule(t, p) })
			}
		})
	}
	t.Run("UserLimitHoldsUpNoRevocation", func(t *testing.T) { userLimitHoldsUpNoRevocation(t, openLDAP) })
	t.Run("AnotherDirectoryInheritsNothingByName", func(t *testing.T) { anotherDirectoryInheritsNothingByName(t, openLDAP, samba) })
}
