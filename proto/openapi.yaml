# The document-wide part of gen/openapi.swagger.json. The merged document takes it from its first file.
openapiOptions:
  file:
    - file: countersign/approval/v1/groups.proto
      option:
        info:
          title: Countersign
          description: Permit, deny, challenge or approval required, before each administrative operation.
          version: v1
          license:
            name: Apache-2.0
        schemes:
          - HTTPS
        securityDefinitions:
          security:
            bearer:
              type: TYPE_API_KEY
              in: IN_HEADER
              name: Authorization
              description: '"Bearer TOKEN", with a session token or a client''s API key.'
        security:
          - securityRequirement:
              bearer: {}
