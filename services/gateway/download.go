package gateway

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"google.golang.org/grpc"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

// A filePart is a message of a stream that HTTP clients get as a file.
type filePart interface {
	GetFilename() string
	GetData() []byte
}

// ServePackage answers with the zip file that a download streams, as serveFile does.
func ServePackage(w http.ResponseWriter, stream grpc.ClientStream) error {
	return serveFile(w, stream, &identityv1.DownloadRecoveryPackageResponse{}, "application/zip")
}

// serveFile answers with the file that a stream carries, reading each message into
// part. It returns an error only if it has written nothing. After that it breaks
// the connection instead, so that no client takes a part of the file for the whole.
func serveFile(w http.ResponseWriter, stream grpc.ClientStream, part filePart, contentType string) error {
	control := http.NewResponseController(w)
	for started := false; ; started = true {
		err := stream.RecvMsg(part)
		if err != nil && !started {
			return err
		} else if errors.Is(err, io.EOF) {
			return nil
		}
		if !started {
			w.Header().Set("Content-Type", contentType)
			w.Header().Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", part.GetFilename()))
		}
		if err == nil {
			err = control.SetWriteDeadline(time.Now().Add(writeTimeout))
		}
		if err == nil {
			_, err = w.Write(part.GetData())
		}
		if err != nil {
			panic(http.ErrAbortHandler)
		}
	}
}
