# From the repository's root: docker build -f deploy/Dockerfile -t streamlearn:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY streamlearn streamlearn
# A worker needs only avro.
ARG EXTRAS=alerts,avro,console,google,postgres
RUN python -m venv /opt/streamlearn && /opt/streamlearn/bin/pip install --no-cache-dir ".[$EXTRAS]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home streamlearn \
    && install -d -o streamlearn -g streamlearn /var/lib/streamlearn
COPY --from=build /opt/streamlearn /opt/streamlearn
# The learners' matrices are small, so more threads only burn the CPU quota.
ENV PATH=/opt/streamlearn/bin:$PATH \
    OPENBLAS_NUM_THREADS=1 \
    STREAMLEARN_DATA_DIR=/var/lib/streamlearn \
    STREAMLEARN_HTTP_HOST=0.0.0.0 \
    STREAMLEARN_HTTP_PORT=9464
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/streamlearn
EXPOSE 9464
ENTRYPOINT ["streamlearn"]
CMD ["worker"]
