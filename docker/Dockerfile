# From the top of the source tree:  docker build -f docker/Dockerfile -t ammpgo .
# BASE may be any Debian image of release 12 or later; docker/make-base makes one.
ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /build/ammpgo
COPY debian/control debian/
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get build-dep -y --no-install-recommends -P nocheck . \
 && rm -rf /var/lib/apt/lists/*
COPY . .
RUN DEB_BUILD_OPTIONS="nocheck noautodbgsym parallel=$(nproc)" dpkg-buildpackage -b --no-sign -Pnocheck

FROM ${BASE}
COPY --from=build /build/ammpgo_*.deb /tmp/
# The volume is open to any user, since a container runs as whoever owns its secret key.
# The daemon makes a private folder inside it.
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends /tmp/ammpgo_*.deb \
 && rm -rf /tmp/*.deb /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin ammpgo \
 && install -d -m 1777 /var/lib/ammpgo
USER 10001:10001
ENV AMMPGO_CONFIG=/etc/ammpgo/ammpgod.yaml
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["ammpgo", "status"]
CMD ["ammpgod", "-c", "/etc/ammpgo/ammpgod.yaml"]
