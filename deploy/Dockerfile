# From the repository's root: docker build -f deploy/Dockerfile -t postern:0.1.0 .
FROM rust:1.94-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked --bin postern \
    && cp target/release/postern /postern \
    && mkdir /data

# The C library and root certificates, and no shell.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /postern /usr/local/bin/postern
COPY --from=build --chown=65532:65532 /data /data
WORKDIR /data
USER 65532:65532
ENTRYPOINT ["postern"]
CMD ["--help"]
