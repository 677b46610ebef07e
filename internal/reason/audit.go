package reason

import "google.golang.org/grpc/codes"

// AuditLogDamaged means the stored audit log is not as it was sealed.
var AuditLogDamaged = Reason{"AUDIT_LOG_DAMAGED", codes.DataLoss}
