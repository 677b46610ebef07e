# What Countersign decides for a call that needs neither a score nor a vote. Every lookup is by key.
package countersign

session := data.sessions[crypto.sha256(input.session_token)]

user := data.users[session.user]

operation := data.operations[input.operation]

allowed if {
	data.clients[crypto.sha256(input.api_key)]
	time.now_ns() < session.expires
	not user.denied
	not read_only
	some id in user.groups
	data.groups[id].permissions[operation.permission]
}

read_only if {
	some id in user.groups
	data.groups[id].read_only
}

protected if glob.match(data.rules[input.operation].vserver, [], input.parameters.vserver)

default outcome := "OUTCOME_DENY"

outcome := verdict if allowed

default verdict := "OUTCOME_PERMIT"

verdict := "OUTCOME_APPROVAL_REQUIRED" if protected
