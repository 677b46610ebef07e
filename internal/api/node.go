package api

import "strings"

// gRPC metadata in which a gateway names itself. It is believed only from a gateway.
const (
	NodeNameHeader     = "countersign-node"
	NodeURLHeader      = "countersign-node-url-bin"
	NodeInstanceHeader = "countersign-node-instance"
)

// SamlTestPath is the gateway's route that begins a test of single sign-on. Identity hands out URLs of it.
const SamlTestPath = "/api/saml-test"

// A Node is a running gateway.
type Node struct {
	Name string
	// PublicURL is where browsers reach it, with no slash at the end.
	PublicURL string
	// InstanceID is new with each start.
	InstanceID string
}

// IsNodeName reports whether name can stand in an entity ID, a URL and a header as it is.
func IsNodeName(name string) bool {
	return name != "" && len(name) <= 253 && strings.Trim(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz0123456789.-_") == ""
}
