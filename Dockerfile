FROM python:3.11-slim

WORKDIR /opt/freightcast
RUN pip install --no-cache-dir uv
# .dockerignore lists what goes in.
COPY . .
RUN uv pip install --system --no-cache --compile-bytecode --constraint requirements.txt ".[cluster]" \
    && install -d -m 0770 -o 50000 -g 0 /airflow

# Compose runs this as the workspace's owner, who has no name in the image; hence USER and HOME.
ENV AIRFLOW_HOME=/airflow \
    HOME=/airflow \
    USER=airflow \
    AIRFLOW__CORE__DAGS_FOLDER=/opt/freightcast/dags \
    AIRFLOW__CORE__PLUGINS_FOLDER=/opt/freightcast/plugins \
    NUMBA_CACHE_DIR=/airflow/numba
USER 50000:0
WORKDIR /airflow
CMD ["freightcast", "--help"]
