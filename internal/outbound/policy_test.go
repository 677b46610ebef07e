package outbound

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestOnlyPublicAndAllowedAddressesPassAndLinkLocalNever(t *testing.T) {
	tens, err := Allow("10.0.0.0/8", "::1")
	if err != nil {
		t.Fatal(err)
	}
	policies := []Policy{{}, tens, AllowPrivate()}
	// Each key is the first of the policies that admits the addresses.
	for first, addresses := range map[int]string{
		0: "8.8.8.8 172.32.0.1 100.128.0.1 2606:4700::1 ::ffff:8.8.8.8 64:ff9b::808:808 2002:808:808::1",
		1: "10.1.2.3 ::1 ::ffff:10.1.2.3 64:ff9b::a01:203 2002:a01:203::1",
		2: "127.0.0.1 0.0.0.0 0.1.2.3 :: 172.16.0.1 192.168.1.1 100.64.0.1 239.1.1.1 255.255.255.255 fd00::1 fec0::1 ff0e::1 " +
			"::ffff:127.0.0.1 ::7f00:1 64:ff9b::7f00:1 64:ff9b:1::808:808 2002:7f00:1::1 2001::1",
		3: "169.254.0.1 fe80::1 fe80::1%eth0 ff02::1 224.0.0.1 ::ffff:169.254.0.1 64:ff9b::a9fe:1 2002:a9fe:1::1",
	} {
		for address := range strings.FieldsSeq(addresses) {
			for i, p := range policies {
				if err := p.Check(netip.MustParseAddr(address)); (err == nil) != (i >= first) {
					t.Errorf("policy %d on %s: %v", i, address, err)
				}
			}
		}
	}
}

func TestMalformedRangesAreRefused(t *testing.T) {
	for _, written := range []string{"", "example.com", "10.0.0.0/33", "::ffff:10.0.0.0/104"} {
		if _, err := Allow(written); err == nil {
			t.Errorf("%q was accepted", written)
		}
	}
}

func TestClientChecksWhenDiallingAndFollowsNoRedirect(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		http.Redirect(w, r, "/elsewhere", http.StatusFound)
	}))
	defer server.Close()
	for want, p := range []Policy{{}, AllowPrivate()} {
		client, err := p.Client(time.Minute, "")
		if err != nil {
			t.Fatal(err)
		}
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
		response, err := client.Do(request)
		if err == nil {
			_ = response.Body.Close()
		}
		if int(calls.Load()) != want || (err == nil) != (want == 1) {
			t.Errorf("the server had %d calls, want %d; error: %v", calls.Load(), want, err)
		}
	}
}
