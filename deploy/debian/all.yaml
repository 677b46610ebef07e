# Settings of countersign.service. The keys are the flags of "countersignd all --help".
# Secrets belong in secrets.env: see /usr/share/doc/countersign/docs/install.md.

# grpc-addr: 127.0.0.1:7443
# http-addr: 127.0.0.1:8443
