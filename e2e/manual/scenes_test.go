//go:build e2e

package manual

import "github.com/countersign-io/countersign/e2e/rig"

const (
	// people makes alice a storage administrator, and gives bob and carol root_access.
	people = `countersign security login group create -name storage-admins -permissions storage
countersign security login group create -name security-admins -permissions root_access
add() { countersign security login create -username "$1" -groups "$2" <<<"$1-example-password"; }
add alice storage-admins; add bob security-admins; add carol security-admins
`
	// enrol gives whoever is signed in a second factor, and keeps its recovery codes.
	enrol = `countersign security login totp create -json | jq -r .secret > secret
authenticator < secret | countersign security login totp confirm -json | jq -r '.recovery_codes[]' > recovery-codes
`
	rootPassword = `echo "$COUNTERSIGN_ROOT_PASSWORD"`
	passphrase   = `echo "$COUNTERSIGN_PASSPHRASE"`
	newPassword  = "echo another-example-password"
)

func scenes() map[string]scene {
	return map[string]scene{
		"README.md":              {cues: map[string]cue{"login": {input: rootPassword}}},
		"docs/catalog.md":        {},
		"docs/challenges.md":     {},
		"docs/control-planes.md": {},
		"docs/decisions.md":      {},
		"docs/queries.md":        {},
		"docs/recovery.md":       {},
		"docs/monitoring.md":     {cues: map[string]cue{"--otlp-endpoint": {needs: "a collector"}}},
		"docs/notifications.md": {cues: map[string]cue{
			"event config test":    {needs: "a mail server"},
			"event webhook delete": {needs: "a webhook"},
		}},
		"docs/approval.md": {setUp: people + "add dave security-admins", cues: map[string]cue{
			"request show-pending": {before: "as alice countersign check volume delete -vserver vs0 -volume vol1 || [ $? = 3 ]; login bob"},
		}},
		"docs/audit.md": {
			fill: []string{"KEY", `"$(countersign security audit show -json | jq -r .public_key)"`},
			cues: map[string]cue{"gatekeeper1/": {before: "mkdir gatekeeper1 gatekeeper2; cp audit.jsonl gatekeeper1; cp audit.jsonl gatekeeper2"}},
		},
		"docs/backup.md": {fill: []string{"DIR", "restored"}, cues: map[string]cue{
			"download":          {input: passphrase},
			"passphrase modify": {input: passphrase + "; echo another passphrase"},
		}},
		"docs/cli.md": {
			fill: []string{"$present", rig.Password("root"), "$new", "another-example-password"},
			cues: map[string]cue{"countersign login": {input: rootPassword}, "completion zsh": {needs: "zsh"}},
		},
		"docs/identity.md": {cues: map[string]cue{
			"login create -username": {input: newPassword},
			"tenant create":          {input: newPassword},
			"login -vserver":         {input: newPassword},
			"rule create":            {before: "login root"},
		}},
		"docs/nodes.md": {cues: map[string]cue{
			"# the present passwords": {
				before: "awk '/^Join Token:/ {print $3}' last > join-token",
				start:  "countersignd agent --data-dir agent --command cat < join-token",
				input:  passphrase,
			},
			"password start":    {input: passphrase},
			"the new passwords": {input: passphrase},
			"password confirm":  {input: passphrase},
		}},
		"docs/ontap.md": {
			setUp: people + `countersign security multi-admin-verify approval-group create -name admins -approvers bob,carol
countersign security multi-admin-verify rule create -operation "volume delete"
countersign security multi-admin-verify modify -approval-groups admins -enabled true
for n in 1 2 3; do countersign check volume delete -vserver vs0 -volume vol$n || [ $? = 3 ]; done`,
			fill: []string{"-u bob", "-u bob:" + rig.Password("bob")},
		},
		"docs/running.md": {
			fill: []string{"--host countersign.example.com --etcd-members", "--host localhost --etcd-members"},
			cues: map[string]cue{"--data-dir keys/": {needs: "an etcd cluster"}},
		},
		"docs/second-factors.md": {setUp: people + `mkdir .ssh; ssh-keygen -q -t ed25519 -N "" -f .ssh/id_ed25519; login alice`, cues: map[string]cue{
			"totp show":                   {before: enrol},
			"regenerate-recovery-codes":   {input: "head -1 recovery-codes"},
			"totp delete":                 {input: "authenticator -ahead 30s < secret"},
			"-ssh-agent":                  {needs: "an SSH agent"},
			"browser delete":              {needs: "a browser"},
			"totp delete -username alice": {before: enrol + "login root"},
			"change-root-password":        {before: newPassword + " | countersign tenant create -name vs0", input: newPassword},
		}},
		"docs/storagegrid.md": {setUp: `jq -n '{username: "root", password: env.COUNTERSIGN_ROOT_PASSWORD}' > credentials.json`},
		"docs/trust.md": {setUp: people + "as alice true", cues: map[string]cue{
			"-state enforced":              {before: enrol},
			"trust-score-component modify": {input: "head -1 recovery-codes"},
		}},
	}
}
