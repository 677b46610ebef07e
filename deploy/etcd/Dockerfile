# The image of an etcd member. Its context is what `deploy/compose.sh build` gathers:
# the static program of this directory and an empty /data.
FROM scratch
ARG TAG
LABEL org.opencontainers.image.title=countersign-etcd org.opencontainers.image.version=$TAG
COPY --chown=0:65532 root/ /
USER 65532:65532
ENTRYPOINT ["/etcd"]
