package main

import (
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
)

// A command is what the command line sends to the server.
type command struct {
	Operation  string            `json:"operation"`
	Parameters map[string]string `json:"parameters"`
	Comment    string            `json:"comment,omitempty"`
}

// Names are in lower case because some file systems ignore case: there, VOL1
// would slip past a rule for vol1 and still name its directory.
var (
	validName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,63}$`)
	validSize = regexp.MustCompile(`^[1-9][0-9]{0,5}[KMGT]B$`)
)

// parametersOf returns what an operation takes, or nothing if the array lacks it.
func parametersOf(operation string) (required, optional []string) {
	switch operation {
	case "volume create":
		return []string{"vserver", "volume", "size"}, nil
	case "volume delete":
		return []string{"vserver", "volume"}, nil
	case "volume show":
		return []string{"vserver"}, []string{"volume"}
	case "volume snapshot create", "volume snapshot delete":
		return []string{"vserver", "volume", "snapshot"}, nil
	case "volume snapshot show":
		return []string{"vserver", "volume"}, []string{"snapshot"}
	default:
		return nil, nil
	}
}

func (c command) validate() error {
	required, optional := parametersOf(c.Operation)
	if required == nil {
		return fmt.Errorf("%q is not a command", c.Operation)
	}
	for _, name := range required {
		if c.Parameters[name] == "" {
			return fmt.Errorf("%s needs -%s", c.Operation, name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Parameters)) {
		switch value := c.Parameters[name]; {
		case !slices.Contains(required, name) && !slices.Contains(optional, name):
			return fmt.Errorf("%s does not take %q", c.Operation, name)
		case name == "size" && !validSize.MatchString(value):
			return fmt.Errorf("-size %q is not a size such as 500MB or 2TB", value)
		case name != "size" && !validName.MatchString(value):
			return fmt.Errorf("-%s %q is not a name; use up to 64 of a-z, 0-9, _ and -, starting with a letter or digit", name, value)
		}
	}
	return nil
}

// volume returns the directory of the volume that a valid command names.
func (c command) volume() string { return path.Join(c.Parameters["vserver"], c.Parameters["volume"]) }

// target returns the directory of the snapshot, or else the volume, that a valid command names.
func (c command) target() string {
	if snapshot := c.Parameters["snapshot"]; snapshot != "" {
		return path.Join(c.volume(), snapshotsDir, snapshot)
	}
	return c.volume()
}
