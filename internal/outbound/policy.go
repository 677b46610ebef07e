// Package outbound decides where a server may connect on an administrator's word.
//
// Whoever can name a URL could otherwise make the server call what only the
// server can reach. The address is judged as it is dialled, after the name has
// been resolved, so a name that changes its answer gains nothing.
package outbound

import (
	"fmt"
	"net/netip"
	"slices"
)

// A Policy admits public addresses, and others where the operator allows.
// Link-local ones, where clouds serve credentials, it never admits. The zero Policy allows nothing extra.
type Policy struct{ allowed []netip.Prefix }

// Allow returns the policy that also admits these ranges, each a CIDR or one address.
func Allow(ranges ...string) (Policy, error) {
	var p Policy
	for _, written := range ranges {
		prefix, err := netip.ParsePrefix(written)
		if address, notOne := netip.ParseAddr(written); notOne == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if err != nil || prefix.Addr().Is4In6() {
			return Policy{}, fmt.Errorf("%q is not a range such as 10.0.0.0/8 or fd00::/8", written)
		}
		p.allowed = append(p.allowed, prefix)
	}
	return p, nil
}

// AllowPrivate returns the policy that refuses only link-local addresses.
func AllowPrivate() Policy {
	return Policy{[]netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}}
}

// Check reports why address may not be dialled, if so.
func (p Policy) Check(address netip.Addr) error {
	address = address.WithZone("").Unmap()
	target := carried(address)
	allowed := slices.ContainsFunc(p.allowed, func(r netip.Prefix) bool { return r.Contains(address) || r.Contains(target) })
	switch {
	case !address.IsValid():
		return fmt.Errorf("%s is not an address", address)
	case target.IsLinkLocalUnicast(), target.IsLinkLocalMulticast():
		return fmt.Errorf("%s is link-local, which is never allowed; use another address", address)
	case !allowed && (!isPublic(address) || !isPublic(target)):
		return fmt.Errorf("%s is not a public address; the operator can allow it with --allow-outbound", address)
	default:
		return nil
	}
}

// carried returns the IPv4 address that an IPv6 address stands for, or else the address itself.
func carried(address netip.Addr) netip.Addr {
	switch b := address.As16(); {
	case within(address, "64:ff9b::/96", "64:ff9b:1::/48", "::ffff:0:0:0/96"): // NAT64 and SIIT
		return netip.AddrFrom4([4]byte(b[12:]))
	case within(address, "::/96") && !within(address, "::/127"): // IPv4-compatible
		return netip.AddrFrom4([4]byte(b[12:]))
	case within(address, "2002::/16"): // 6to4
		return netip.AddrFrom4([4]byte(b[2:6]))
	default:
		return address
	}
}

func isPublic(address netip.Addr) bool {
	if address.Is6() {
		return within(address, "2000::/3", "64:ff9b::/96") && !within(address, "2001::/32") // Teredo
	}
	return address.IsGlobalUnicast() && !address.IsPrivate() &&
		!within(address, "0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4")
}

func within(address netip.Addr, ranges ...string) bool {
	return slices.ContainsFunc(ranges, func(r string) bool { return netip.MustParsePrefix(r).Contains(address) })
}
