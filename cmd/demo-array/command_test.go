package main

import (
	"flag"
	"testing"
)

func TestNamesCannotLeaveTheirDirectoryOrAliasAnother(t *testing.T) {
	for name, valid := range map[string]bool{
		"vol1": true, "db_2-a": true,
		"": false, "..": false, "../vol1": false, "a/b": false, "VOL1": false, "vol*": false, ".new-1": false, "vol1\n": false,
	} {
		err := command{Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": name}}.validate()
		if (err == nil) != valid {
			t.Errorf("volume %q: %v, want valid = %t", name, err, valid)
		}
	}
}

func TestVolumeDeleteCannotBeAimedAtASnapshot(t *testing.T) {
	c := command{Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": "vol1", "snapshot": "nightly"}}
	if c.validate() == nil {
		t.Error("a snapshot would be deleted under the rules for volumes")
	}
}

func TestOnlyLoopbackAddressesAreAccepted(t *testing.T) {
	for addr, valid := range map[string]bool{
		"127.0.0.1:9080": true, "[::1]:0": true,
		":9080": false, "0.0.0.0:9080": false, "192.0.2.1:9080": false, "array.example:9080": false,
	} {
		_, err := parse(flag.NewFlagSet("serve", flag.ContinueOnError), []string{"-addr", addr})
		if (err == nil) != valid {
			t.Errorf("%s: %v, want valid = %t", addr, err, valid)
		}
	}
}
