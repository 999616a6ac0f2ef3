ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM ${RUNTIME_IMAGE}
COPY --from=build /source/target/release/cacheplane /usr/local/bin/
COPY deploy/network.toml /usr/share/cacheplane/
# A new volume takes its owner from the folder that it covers.
RUN mkdir -p /var/lib/cacheplane /run/nfd && chown 10001:10001 /var/lib/cacheplane /run/nfd
USER 10001:10001
WORKDIR /var/lib/cacheplane
ENV CACHEPLANE_STATE=/var/lib/cacheplane
ENTRYPOINT ["cacheplane"]
