package console

import (
	"context"
	"io"
	"net/http"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
)

const (
	eventStream = "text/event-stream"
	// streamLife bounds a stream. The browser then connects again, which takes a live session.
	streamLife = 5 * time.Minute
)

// streamChanges tells a page, by server-sent events that carry nothing, when a request that the user may see has changed.
func (v *visit) streamChanges() error {
	ctx, cancel := context.WithTimeout(v.ctx, streamLife)
	defer cancel()
	go func() {
		select {
		case <-v.config.Closing:
			cancel()
		case <-ctx.Done():
		}
	}()
	stream, err := approvalv1.NewRequestServiceClient(v.conn).WatchRequests(ctx, &approvalv1.WatchRequestsRequest{})
	if err != nil {
		return err
	}
	// The stream starts with how everything stands. Its end is the first event, for what changed since the page was made.
	for step := (&approvalv1.WatchRequestsResponse{}); step.GetChange() != approvalv1.WatchRequestsResponse_CHANGE_CURRENT; {
		if step, err = stream.Recv(); err != nil {
			return err
		}
	}
	control, end := http.NewResponseController(v.w), time.Now().Add(streamLife+time.Second)
	if err := control.SetReadDeadline(end); err != nil {
		return err
	}
	if err := control.SetWriteDeadline(end); err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", eventStream)
	for v.sendEvent(control) {
		if _, err := stream.Recv(); err != nil {
			break
		}
	}
	return nil
}

// sendEvent reports whether the browser is still there.
func (v *visit) sendEvent(control *http.ResponseController) bool {
	_, err := io.WriteString(v.w, "data: changed\n\n")
	return err == nil && control.Flush() == nil
}
