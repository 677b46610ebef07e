//go:build e2e

package rig

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
)

var changedTasks = regexp.MustCompile(`(?m)^localhost\s+: ok=[1-9]\d*\s+changed=(\d+)`)

// Play runs a playbook in e2e/ansible on localhost, and returns how many tasks
// reported a change. A task that fails ends the test. The play gets the
// variables, and Python's requests library trusts the suite's CA.
func (s *Suite) Play(playbook string, variables map[string]any) (changed int) {
	s.t.Helper()
	encoded, err := json.Marshal(variables)
	if err == nil {
		err = os.WriteFile(filepath.Join(s.Dir, "variables.json"), encoded, 0o600)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	result := s.With(
		"PLAYBOOK="+Repository("e2e/ansible/"+playbook), "REQUESTS_CA_BUNDLE="+s.CA,
		"LC_ALL=C.UTF-8", "ANSIBLE_NOCOLOR=1", "ANSIBLE_PIPELINING=1", "ANSIBLE_GATHERING=explicit",
		// The modules need the Python that has the system's packages.
		"ANSIBLE_PYTHON_INTERPRETER=/usr/bin/python3",
	).Run(`ansible-playbook --inventory localhost, --connection local --extra-vars @variables.json "$PLAYBOOK"`)
	recap := changedTasks.FindStringSubmatch(result.Stdout)
	if recap == nil {
		s.t.Fatalf("%s ran no task:\n%s%s", playbook, result.Stdout, result.Stderr)
	}
	changed, _ = strconv.Atoi(recap[1]) // The pattern admits only digits.
	return changed
}
