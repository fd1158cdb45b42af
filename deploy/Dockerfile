# From the project's root: docker build --file deploy/Dockerfile --tag calibrant .
FROM rust:1.95-bookworm AS build
WORKDIR /calibrant
COPY Cargo.toml Cargo.lock ./
COPY crates crates
COPY proto proto
COPY src src
# Cargo wants every target in the manifest to exist, even those that it does not build.
COPY benches benches
COPY tests/kafka tests/kafka
RUN cargo build --profile dist --locked --bin calibrant && strip target/dist/calibrant

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates libssl3 \
    && rm -r /var/lib/apt/lists
COPY --from=build /calibrant/target/dist/calibrant /usr/local/bin/
USER 65532:65532
# Inside a container, loopback would be out of Prometheus's reach.
ENV CALIBRANT_METRICS=0.0.0.0:9464
EXPOSE 9464
ENTRYPOINT ["calibrant"]
CMD ["serve"]
