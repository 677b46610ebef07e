package agent

import (
	"strings"
	"testing"
)

func TestFailureNeverQuotesThePassword(t *testing.T) {
	err := setPassword(t.Context(), []string{"sh", "-c", "cat; exit 3"}, []string{"admin", "root"}, "Secret-1234")
	if err == nil || !strings.HasSuffix(err.Error(), "exit status 3: admin:******** root:********") {
		t.Errorf("the error is %v", err)
	}
}

func TestPasswordCannotNameAnotherAccount(t *testing.T) {
	if err := setPassword(t.Context(), []string{"true"}, []string{"admin"}, "x\nbackup:y"); err == nil {
		t.Error("a password with a line break was passed on")
	}
}
