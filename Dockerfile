ARG BUILD_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM $BUILD_IMAGE AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends libopenblas-dev pkg-config \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY Cargo.toml Cargo.lock build.rs ./
COPY benches benches
# The dependencies get a layer of their own, which a change to the source leaves as it is.
RUN mkdir src && echo 'fn main() {}' > src/main.rs && cargo build --release --locked --bin bigvamp && rm -r src
COPY src src
RUN touch src/main.rs && cargo build --release --locked --bin bigvamp

FROM $RUNTIME_IMAGE
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl libopenblas0-pthread \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home bigvamp \
    && install -d -o bigvamp -g bigvamp /data /shared
COPY --from=build /src/target/release/bigvamp /usr/local/bin/
USER 10001:10001
ENV BIGVAMP_LISTEN=0.0.0.0:8080 BIGVAMP_DATA_DIR=/data OPENBLAS_NUM_THREADS=1
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=3s --start-period=30s \
    CMD curl --fail --silent --noproxy '*' "http://127.0.0.1:${BIGVAMP_LISTEN##*:}/health/ready" || exit 1
ENTRYPOINT ["bigvamp"]
CMD ["serve"]
