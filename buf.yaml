version: v2
modules:
  - path: proto
  # Printed by `make generate` from the descriptors in the Go packages that define them.
  - path: .proto-deps
lint:
  use:
    - STANDARD
    - COMMENT_SERVICE
    - COMMENT_RPC
    - COMMENT_MESSAGE
    - COMMENT_ENUM
  except:
    # Standard methods return the resource or Empty, as Google's AIPs ask.
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_RESPONSE_STANDARD_NAME
  ignore:
    - .proto-deps
breaking:
  use:
    - FILE
