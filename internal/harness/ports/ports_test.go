package ports

import (
	"net"
	"testing"
)

func TestReservedAddressIsFreeToListenOnButNotToReserve(t *testing.T) {
	addr := Reserve(t, 1)[0]
	if claim(t, addr) {
		t.Errorf("%s was reserved twice", addr)
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	_ = listener.Close()
}
