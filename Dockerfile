FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN sh deploy/image/install.sh /opt/paretod

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /data --no-create-home paretod \
    && install -d -o paretod -g paretod /data
COPY --from=build /opt/paretod /opt/paretod
ENV PATH=/opt/paretod/bin:$PATH \
    PARETOD_LISTEN=0.0.0.0:50051 \
    PARETOD_HTTP_LISTEN=0.0.0.0:8080 \
    PARETOD_METRICS_LISTEN=0.0.0.0:9464 \
    PARETOD_DATABASE=paretod.db
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 50051 8080 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["paretod", "health", "--url", "http://127.0.0.1:9464/healthz"]
ENTRYPOINT ["/opt/paretod/bin/entrypoint"]
CMD ["paretod", "serve"]
