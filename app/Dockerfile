# Built from the folder that `make app` assembles. Debian, since the solvers publish no wheels for Alpine.
FROM python:3.11-slim-bookworm

COPY source /source
RUN pip install --no-cache-dir --only-binary :all: --constraint /source/constraints.txt /source \
    && rm -r /source

ARG BUILD_VERSION
ARG BUILD_ARCH
LABEL io.hass.version="${BUILD_VERSION}" io.hass.type="app" io.hass.arch="${BUILD_ARCH}"

# So that `docker exec NAME madeira status` finds the controller.
ENV MADEIRA_SITE__STATE_DIR=/data/state
WORKDIR /data
EXPOSE 8377
ENTRYPOINT ["python", "-P", "-m", "controller.app", "--data", "/data", "--host", "0.0.0.0", "--port", "8377", \
    "--supervisor", "http://supervisor", "--ingress-peer", "172.30.32.2", "--app-config", "/config"]
