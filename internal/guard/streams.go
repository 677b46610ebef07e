package guard

import (
	"context"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
)

// A validatingStream validates each message that it receives.
type validatingStream struct {
	grpc.ServerStream
	guard *Guard
}

func (s validatingStream) RecvMsg(m any) error {
	if err := s.ServerStream.RecvMsg(m); err != nil {
		return err
	}
	message, _ := m.(proto.Message)
	return s.guard.validate(message)
}

// An operationStream gives a handler the request that was judged.
type operationStream struct {
	grpc.ServerStream
	ctx     context.Context
	request proto.Message
}

func (s operationStream) Context() context.Context { return s.ctx }

func (s operationStream) RecvMsg(m any) error {
	message, _ := m.(proto.Message)
	proto.Merge(message, s.request)
	return nil
}

// SendMsg lets nothing out of a changing operation before it has committed, and so nothing out of a rehearsal.
func (s operationStream) SendMsg(m any) error {
	if call := From(s.ctx); !call.readOnly && !call.committed {
		return errors.New("the handler sent a message before it committed")
	}
	return s.ServerStream.SendMsg(m)
}
