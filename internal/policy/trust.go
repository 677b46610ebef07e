package policy

import (
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
)

// TrustSettings holds each scope's settings by account ID. A scope with none has the defaults.
var TrustSettings = store.NewConfig[*trustv1.Settings](api.Trust, "settings", nil)
