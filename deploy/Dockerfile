# From the repository's root: docker build -f deploy/Dockerfile -t routefleet:0.1.0 .
FROM rust:1.95-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked && deploy/make-root target/release /image

FROM scratch
COPY --from=build /image /
ENV PATH=/usr/local/bin ROUTEFLEET_HOME=/var/lib/routefleet
USER 65532
CMD ["routefleet", "--help"]
