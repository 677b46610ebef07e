# The image of every service. Its context is what `deploy/compose.sh build` gathers:
# a static countersignd, the host's CA certificates and an empty /data.
FROM scratch
ARG TAG
LABEL org.opencontainers.image.title=countersign org.opencontainers.image.version=$TAG
COPY --chown=0:65532 root/ /
USER 65532:65532
ENTRYPOINT ["/countersignd"]
