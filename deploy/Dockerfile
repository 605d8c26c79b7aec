# From the top of the checkout:  docker build -f deploy/Dockerfile -t ghostmon .
FROM python:3.11-slim-bookworm AS build
ARG EXTRAS=postgres
WORKDIR /source
COPY pyproject.toml README.md deploy/constraints.txt ./
COPY monitor monitor
COPY migrations migrations
COPY dashboard dashboard
RUN python -m venv /opt/ghostmon \
    && /opt/ghostmon/bin/pip install --no-cache-dir --constraint constraints.txt ".[${EXTRAS}]"

FROM python:3.11-slim-bookworm
# `ghostmon backup` calls pg_dump, which must be no older than the server. Debian 12 has version 15.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --home-dir /tmp ghostmon \
    && install -d -o ghostmon -g ghostmon /site /cache
COPY --from=build /opt/ghostmon /opt/ghostmon
ENV PATH=/opt/ghostmon/bin:$PATH NUMBA_CACHE_DIR=/cache/numba XDG_CACHE_HOME=/cache
USER 10001:10001
VOLUME /site /cache
HEALTHCHECK --interval=60s --timeout=30s --start-period=60s CMD ["ghostmon", "status", "/site", "--check"]
ENTRYPOINT ["ghostmon"]
CMD ["run", "/site"]
