package gateway

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"google.golang.org/grpc"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
)

// A filePart is a message of a stream that HTTP clients get as a file.
type filePart interface {
	GetFilename() string
	GetData() []byte
}

// contentTypeOf returns the type of the file that a method streams, or "" if it streams messages.
func contentTypeOf(m api.Method) string {
	switch m.Path {
	case identityv1.RecoveryService_DownloadRecoveryPackage_FullMethodName:
		return "application/zip"
	case gatekeeperv1.AuditService_ExportEvents_FullMethodName:
		return "application/jsonl"
	default:
		return ""
	}
}

// serveDownload answers with the file that a method streams. It returns an error only if it has written
// nothing. After that it breaks the connection instead, so that no client takes a part of the file for the whole.
func serveDownload(w http.ResponseWriter, m api.Method, stream grpc.ClientStream) error {
	part, isFile := m.NewResponse().(filePart)
	if !isFile {
		return fmt.Errorf("%s streams no file", m.Path)
	}
	control := http.NewResponseController(w)
	for started := false; ; started = true {
		err := stream.RecvMsg(part)
		if err != nil && !started {
			return err
		} else if errors.Is(err, io.EOF) {
			return nil
		}
		if !started {
			w.Header().Set("Content-Type", contentTypeOf(m))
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
