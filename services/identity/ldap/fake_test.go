package ldap_test

import (
	"net"
	"strings"
	"sync/atomic"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"

	"github.com/countersign-io/countersign/services/identity/ldap"
)

// A fake is an LDAP server for what no real one here can be made to do. It
// accepts any bind, and drops each connection as soon as its client is done.
type fake struct {
	answer func(search) reply
	binds  atomic.Int32
	limits ldap.Limits
}

type search struct {
	base, filter, cookie string
	attributes           []string
}

func (s search) forGroups() bool { return strings.Contains(s.filter, "objectClass=group") }

type reply struct {
	entries []*goldap.Entry
	cookie  string
	code    int
	// hangUp drops the connection after the entries.
	hangUp bool
	// nesting is the depth of a needless element at the end of each entry.
	nesting int
}

func (f *fake) directory(t *testing.T, kind ldap.Type) *ldap.Directory {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go f.serve(conn)
		}
	}()
	d, err := ldap.New(ldap.Config{
		Type: kind, Hostname: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port, TLS: ldap.NoTLS, Limits: f.limits,
		Username: "reader", Password: "secret", UserBaseDN: "dc=test", GroupBaseDN: "dc=test", BindFormat: "[USERNAME]@test",
	})
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func (f *fake) serve(conn net.Conn) {
	defer conn.Close()
	for message, err := ber.ReadPacket(conn); err == nil; message, err = ber.ReadPacket(conn) {
		send := func(parts ...*ber.Packet) {
			_, _ = conn.Write(sequence(append([]*ber.Packet{message.Children[0]}, parts...)...).Bytes())
		}
		switch message.Children[1].Tag {
		case goldap.ApplicationBindRequest:
			f.binds.Add(1)
			send(result(goldap.ApplicationBindResponse, 0))
		case goldap.ApplicationSearchRequest:
			r := f.answer(searchOf(message))
			for _, e := range r.entries {
				parts := []*ber.Packet{encode(e)}
				for range r.nesting {
					parts = []*ber.Packet{parts[0], sequence(parts[1:]...)}
				}
				send(parts...)
			}
			if r.hangUp {
				return
			}
			paging := &goldap.ControlPaging{Cookie: []byte(r.cookie)}
			send(result(goldap.ApplicationSearchResultDone, r.code), constructed(ber.ClassContext, 0, paging.Encode()))
		}
	}
}

func searchOf(message *ber.Packet) (s search) {
	request := message.Children[1].Children
	s.base = request[0].Data.String()
	s.filter, _ = goldap.DecompileFilter(request[6])
	for _, attribute := range request[7].Children {
		s.attributes = append(s.attributes, attribute.Data.String())
	}
	if len(message.Children) > 2 {
		control, _ := goldap.DecodeControl(message.Children[2].Children[0])
		s.cookie = string(control.(*goldap.ControlPaging).Cookie)
	}
	return s
}

func encode(e *goldap.Entry) *ber.Packet {
	var attributes []*ber.Packet
	for _, a := range e.Attributes {
		var values []*ber.Packet
		for _, v := range a.Values {
			values = append(values, octets(v))
		}
		attributes = append(attributes, sequence(octets(a.Name), constructed(ber.ClassUniversal, ber.TagSet, values...)))
	}
	return constructed(ber.ClassApplication, goldap.ApplicationSearchResultEntry, octets(e.DN), sequence(attributes...))
}

func result(tag ber.Tag, code int) *ber.Packet {
	return constructed(ber.ClassApplication, tag, ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, code, ""), octets(""), octets(""))
}

func octets(s string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, s, "")
}

func sequence(children ...*ber.Packet) *ber.Packet {
	return constructed(ber.ClassUniversal, ber.TagSequence, children...)
}

func constructed(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	p := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, child := range children {
		p.AppendChild(child)
	}
	return p
}
