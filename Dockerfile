# Any Debian image with Python 3.11 or later and its venv module will do as the base.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
# For a private index, or a mounted folder of wheels: "--no-index --find-links /wheels".
ARG PIP_OPTIONS=""
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY engine engine
COPY service service
RUN python3 -m venv /opt/ratesmile \
 && /opt/ratesmile/bin/pip install --quiet --no-cache-dir ${PIP_OPTIONS} --constraint constraints.txt ".[cluster]" \
 && /opt/ratesmile/bin/pip uninstall --quiet --yes pip setuptools
RUN RATESMILE_CACHE_DIR=/opt/ratesmile/kernels \
    /opt/ratesmile/bin/python -c "from ratesmile.api.warm_up import warm_up; warm_up()" \
 && chmod -R a+rX /opt/ratesmile/kernels

FROM ${BASE_IMAGE}
COPY --from=build /opt/ratesmile /opt/ratesmile
COPY docker/entrypoint.sh docker/healthcheck.py /opt/ratesmile/bin/
# The group is root's, because some platforms run a container as an arbitrary user of that group.
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin ratesmile \
 && install --directory --owner 10001 --group 0 --mode 770 /var/cache/ratesmile
ENV PATH=/opt/ratesmile/bin:/usr/local/bin:/usr/bin:/bin \
    RATESMILE_HOST=0.0.0.0 \
    RATESMILE_CACHE_DIR=/var/cache/ratesmile \
    PYTHONDONTWRITEBYTECODE=1
USER 10001
# The only place that the service writes.
VOLUME /var/cache/ratesmile
EXPOSE 8000
# On another type of CPU than the builder's, the kernels compile again at the first start.
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s CMD ["python", "/opt/ratesmile/bin/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/ratesmile/bin/entrypoint.sh"]
CMD ["ratesmile", "serve"]
