package ldap

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"
)

// ParseID returns an ID as this package writes them. It takes 32 hexadecimal
// digits, with any hyphens or braces, or the base64 of an objectGUID.
func ParseID(written string) (string, bool) {
	if raw, err := hex.DecodeString(strings.ReplaceAll(strings.Trim(written, "{}"), "-", "")); err == nil && len(raw) == len(uuid.Nil) {
		return uuid.UUID(raw).String(), true
	}
	if raw, err := base64.StdEncoding.DecodeString(written); err == nil && len(raw) == len(uuid.Nil) {
		return swapped(uuid.UUID(raw)).String(), true
	}
	return "", false
}

// idOf reads an attribute's value: 16 bytes, or their text.
func idOf(attribute string, raw []byte) (string, bool) {
	switch {
	case len(raw) != len(uuid.Nil):
		return ParseID(string(raw))
	case isGUID(attribute):
		return swapped(uuid.UUID(raw)).String(), true
	default:
		return uuid.UUID(raw).String(), true
	}
}

// idFilter matches an ID in each form that a server may keep it in.
func idFilter(attribute string, id uuid.UUID) string {
	if isGUID(attribute) {
		guid := swapped(id)
		return bytesFilter(attribute, guid[:])
	}
	digits := hex.EncodeToString(id[:])
	oracle := strings.Join([]string{digits[:8], digits[8:16], digits[16:24], digits[24:]}, "-")
	return anyOf(equals(attribute, id.String()), equals(attribute, digits), equals(attribute, oracle), bytesFilter(attribute, id[:]))
}

func isGUID(attribute string) bool { return strings.EqualFold(attribute, "objectGUID") }

// swapped converts from or to Active Directory's order, in which the first three fields are little-endian.
func swapped(id uuid.UUID) uuid.UUID {
	slices.Reverse(id[0:4])
	slices.Reverse(id[4:6])
	slices.Reverse(id[6:8])
	return id
}

// primaryGroupSID returns the SID of a user's primary group, which memberOf
// leaves out, or "". It is the user's own SID with another last part.
func primaryGroupSID(user *goldap.Entry) string {
	const shortest, lastPart = 12, 4
	sid := user.GetEqualFoldRawAttributeValue("objectSid")
	relative, err := strconv.ParseUint(value(user, "primaryGroupID"), 10, 32)
	if err != nil || len(sid) < shortest {
		return ""
	}
	return string(binary.LittleEndian.AppendUint32(slices.Clone(sid[:len(sid)-lastPart]), uint32(relative)))
}

// optionalUID is what may follow the DN in a uniqueMember.
var optionalUID = regexp.MustCompile(`#'[01]*'B$`)

// dnKey returns a text that two DNs share if they differ only in case, spacing and escapes.
func dnKey(dn string) string {
	if strings.HasSuffix(dn, "'B") {
		dn = optionalUID.ReplaceAllString(dn, "")
	}
	parsed, err := goldap.ParseDN(dn)
	if err != nil {
		return dn
	}
	var key strings.Builder
	for _, rdn := range parsed.RDNs {
		parts := make([]string, len(rdn.Attributes))
		for i, a := range rdn.Attributes {
			parts[i] = strings.ToLower(a.Type + "=" + strconv.Quote(strings.ToLower(strings.Join(strings.Fields(a.Value), " "))))
		}
		slices.Sort(parts)
		key.WriteString(strings.Join(parts, "+") + ",")
	}
	return key.String()
}

func equals(attribute, value string) string {
	return "(" + attribute + "=" + goldap.EscapeFilter(value) + ")"
}

func bytesFilter(attribute string, raw []byte) string {
	var escaped strings.Builder
	for _, b := range raw {
		fmt.Fprintf(&escaped, `\%02x`, b)
	}
	return "(" + attribute + "=" + escaped.String() + ")"
}

func anyOf(filters ...string) string { return "(|" + strings.Join(filters, "") + ")" }

func allOf(filters ...string) string { return "(&" + strings.Join(filters, "") + ")" }
