# From the project's root: docker build -f docker/Dockerfile -t b3-fix-gateway .
FROM python:3.11-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
COPY . /src
RUN python -m venv /opt/b3fix \
    && /opt/b3fix/bin/pip install --no-cache-dir '/src[postgres]' \
    && /opt/b3fix/bin/b3fix --version | grep 'C codec, compiled order path'

FROM python:3.11-slim
RUN useradd --system --uid 10001 b3fix && install -d -o b3fix -m 700 /var/lib/b3fix
COPY --from=build /opt/b3fix /opt/b3fix
ENV PATH=/opt/b3fix/bin:$PATH B3FIX_CONFIG=/etc/b3fix/gateway.yaml
USER 10001
WORKDIR /var/lib/b3fix
HEALTHCHECK --interval=5s --start-period=30s CMD ["python", "-c", "import urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:9800/healthz', timeout=3)"]
ENTRYPOINT ["b3fix"]
CMD ["run", "/etc/b3fix/gateway.yaml"]
