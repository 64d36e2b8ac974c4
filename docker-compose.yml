# Airflow with CeleryExecutor, PostgreSQL and Redis. `make .env` generates the secrets.
# See docs/operations.md.

x-airflow: &airflow
  # Only `init` builds it: services that build one tag at once can fail.
  image: freightcast:local
  pull_policy: never
  user: "${FREIGHTCAST_UID:?run make .env}:0"
  init: true
  restart: unless-stopped
  volumes:
    - "${FREIGHTCAST_WORKSPACE:?run make .env}:/workspace"
  environment: &environment
    FREIGHTCAST_WORKSPACE: /workspace
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__PARALLELISM: "256"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run make .env}
    AIRFLOW__CORE__AUTH_MANAGER: airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager
    AIRFLOW__API__BASE_URL: http://localhost:${FREIGHTCAST_PORT:-8080}
    AIRFLOW__API__SECRET_KEY: ${AIRFLOW_SECRET_KEY:?run make .env}
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run make .env}
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make .env}@redis:6379/0
    AIRFLOW__CELERY__WORKER_CONCURRENCY: "${FREIGHTCAST_WORKER_CORES:-2}"
    AIRFLOW_CONN_SMTP_DEFAULT: ${AIRFLOW_CONN_SMTP_DEFAULT:-}
    AIRFLOW__LOGGING__BASE_LOG_FOLDER: /workspace/airflow/logs
    # A lost worker's tasks are retried after one minute, and not five.
    AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: "60"
  depends_on:
    init:
      condition: service_completed_successfully

x-timing: &timing
  interval: 30s
  timeout: 25s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: airflow
      POSTGRES_DB: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make .env}
    volumes:
      - airflow-database:/var/lib/postgresql/data
    healthcheck:
      <<: *timing
      interval: 5s
      test: pg_isready --host 127.0.0.1 --username airflow

  redis:
    image: redis:7.2
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make .env}
    command: ["redis-server", "--requirepass", "${REDIS_PASSWORD:?run make .env}"]
    healthcheck:
      <<: *timing
      interval: 5s
      test: redis-cli ping | grep -q PONG

  init:
    <<: *airflow
    build: .
    pull_policy: build
    restart: "no"
    command: >-
      sh -c "python -m forecasting.scheduling.prepare database
      && python -m forecasting.scheduling.prepare accounts"
    environment:
      <<: *environment
      FREIGHTCAST_MODEL_SLOTS: "${FREIGHTCAST_MODEL_SLOTS:-4}"
      FREIGHTCAST_ADMIN_PASSWORD: ${FREIGHTCAST_ADMIN_PASSWORD:?run make .env}
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_healthy

  api-server:
    <<: *airflow
    command: airflow api-server
    ports:
      - "127.0.0.1:${FREIGHTCAST_PORT:-8080}:8080"
    healthcheck:
      <<: *timing
      test: python -c "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/api/v2/monitor/health')"

  scheduler:
    <<: *airflow
    command: airflow scheduler --skip-serve-logs
    healthcheck:
      <<: *timing
      test: airflow jobs check --job-type SchedulerJob --local

  dag-processor:
    <<: *airflow
    command: airflow dag-processor
    healthcheck:
      <<: *timing
      test: airflow jobs check --job-type DagProcessorJob --local

  worker:
    <<: *airflow
    command: airflow celery worker --skip-serve-logs
    deploy:
      replicas: ${FREIGHTCAST_WORKERS:-2}
    healthcheck:
      <<: *timing
      test: celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --destination "celery@$$(hostname)"

volumes:
  airflow-database:
