package audit

import (
	"context"

	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/store"
)

// Status returns how far the log has been sealed and written out.
func Status(ctx context.Context, s *store.Store) (*gatekeeperv1.VerifyEventsResponse, error) {
	l, err := look(ctx, s)
	if err != nil {
		return nil, err
	}
	return l.status(ctx)
}

func (l ledger) status(ctx context.Context) (*gatekeeperv1.VerifyEventsResponse, error) {
	status, err := l.progress(ctx)
	if err != nil {
		return nil, err
	}
	status.UnsealedCount, err = store.Unsealed.Len(ctx, l.moment)
	return status, err
}

// progress is status without the count of unsealed events, which costs etcd the most.
func (l ledger) progress(ctx context.Context) (*gatekeeperv1.VerifyEventsResponse, error) {
	files, err := outputs.Get(ctx, l.moment, fileOutput)
	if err != nil {
		return nil, err
	}
	syslog, err := outputs.Get(ctx, l.moment, syslogOutput)
	if err != nil {
		return nil, err
	}
	status := &gatekeeperv1.VerifyEventsResponse{
		FirstSequence: min(l.dropped.GetSequence()+1, l.head.GetSequence()), HeadSequence: l.head.GetSequence(),
		FileSequence: max(files.GetSequence(), l.dropped.GetSequence()), FileError: files.GetError(), SyslogError: syslog.GetError(),
	}
	if syslog != nil {
		status.SyslogSequence = proto.Int64(syslog.GetSequence())
	}
	return status, nil
}

// writtenOut returns the newest event that every output has.
func writtenOut(status *gatekeeperv1.VerifyEventsResponse) int64 {
	if status.SyslogSequence == nil {
		return status.GetFileSequence()
	}
	return min(status.GetFileSequence(), status.GetSyslogSequence())
}
