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

// ServePackage answers with the zip file that a download streams. It returns an
// error only if it has written nothing. After that it breaks the connection
// instead, so that no client takes a part of the file for the whole.
func ServePackage(w http.ResponseWriter, stream grpc.ClientStream) error {
	control := http.NewResponseController(w)
	for started := false; ; started = true {
		part := &identityv1.DownloadRecoveryPackageResponse{}
		err := stream.RecvMsg(part)
		if err != nil && !started {
			return err
		} else if errors.Is(err, io.EOF) {
			return nil
		}
		if !started {
			w.Header().Set("Content-Type", "application/zip")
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
