# The runtime image needs only glibc and libgcc, at least as new as those of the build image.
ARG BUILD_IMAGE=docker.io/library/rust:1.95-slim-trixie
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian13

FROM ${BUILD_IMAGE} AS build
WORKDIR /build
# The dependencies get a layer of their own, which a change to the source leaves cached.
COPY Cargo.toml Cargo.lock ./
# Cargo reads every member of the workspace, though it builds only the service here.
COPY python/Cargo.toml python/
COPY python/src python/src
# Cargo wants a file for each target in the manifest, even for a bench that it does not build.
RUN mkdir src benches && echo 'fn main() {}' | tee src/main.rs > benches/kernels.rs \
    && touch src/lib.rs && cargo build --release --locked
COPY src src
COPY page page
COPY examples examples
RUN touch src/main.rs src/lib.rs && cargo build --release --locked && mkdir /data

FROM ${RUNTIME_IMAGE}
COPY --from=build /build/target/release/estep /usr/local/bin/estep
COPY --from=build --chown=65532:65532 /data /data
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
ENV ESTEP_HOST=0.0.0.0
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=5s CMD ["/usr/local/bin/estep", "health"]
ENTRYPOINT ["/usr/local/bin/estep"]
CMD ["serve"]
