# Airflow with CeleryExecutor, PostgreSQL and Redis. `make .env` readies the workspace and the secrets.
# See docs/cluster.md.

x-logging: &logging
  driver: json-file
  options:
    max-size: ${FREIGHTCAST_LOG_SIZE:-10m}
    max-file: "3"

# All that a model worker needs, here or on another host: the broker, the API and the store.
x-any-worker: &any-worker
  AIRFLOW__CORE__EXECUTOR: CeleryExecutor
  AIRFLOW__CORE__LOAD_EXAMPLES: "false"
  AIRFLOW__CORE__EXECUTION_API_SERVER_URL: ${FREIGHTCAST_API:-http://api-server:8080}/execution/
  AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make .env}@${FREIGHTCAST_BROKER:-redis:6379}/0
  AIRFLOW__CELERY__RESULT_BACKEND: redis://:${REDIS_PASSWORD:?run make .env}@${FREIGHTCAST_BROKER:-redis:6379}/1
  AIRFLOW__CELERY__WORKER_CONCURRENCY: "${FREIGHTCAST_WORKER_CORES:-2}"
  # A task waits some minutes for the API, as after a reboot, which starts all services at once.
  AIRFLOW__WORKERS__EXECUTION_API_RETRIES: "10"
  AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: "30"
  AIRFLOW__LOGGING__LOGGING_CONFIG_CLASS: forecasting.scheduling.store_logs.LOGGING_CONFIG
  # Each is passed on only if .env sets it.
  FREIGHTCAST_STORE:
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:
  AWS_SESSION_TOKEN:
  AWS_ENDPOINT_URL:
  AWS_DEFAULT_REGION:
  AWS_REQUEST_CHECKSUM_CALCULATION:
  AWS_CA_BUNDLE:

# A store that is a folder has the same path in every service. Without one, this mounts nothing.
x-store-folder: &store-folder
  type: bind
  source: ${FREIGHTCAST_STORE_FOLDER:-/dev/null}
  target: ${FREIGHTCAST_STORE_FOLDER:-/mnt/no-store}
  bind:
    create_host_path: false

x-after-the-api: &after-the-api
  # `down` goes in the reverse order, so the API outlasts the tasks that report to it.
  depends_on:
    api-server:
      condition: service_healthy

x-airflow: &airflow
  # Only `init` builds it: services that build one tag at once can fail.
  image: freightcast:local
  pull_policy: never
  user: "${FREIGHTCAST_UID:?run make .env}:0"
  init: true
  restart: unless-stopped
  volumes:
    - type: bind
      source: ${FREIGHTCAST_WORKSPACE:?run make .env}
      target: /workspace
      bind:
        create_host_path: false  # Docker would make it for root alone.
    - *store-folder
  logging: *logging
  environment: &environment
    <<: *any-worker
    FREIGHTCAST_WORKSPACE: /workspace
    AIRFLOW__CORE__PARALLELISM: "256"
    AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run make .env}
    AIRFLOW__CORE__AUTH_MANAGER: airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager
    AIRFLOW__API__BASE_URL: http://localhost:${FREIGHTCAST_PORT:-8080}
    AIRFLOW__API__SECRET_KEY: ${AIRFLOW_SECRET_KEY:?run make .env}
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run make .env}
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow
    AIRFLOW_CONN_SMTP_DEFAULT: ${AIRFLOW_CONN_SMTP_DEFAULT:-}
    AIRFLOW__LOGGING__BASE_LOG_FOLDER: /workspace/airflow/logs
    AIRFLOW__LOGGING__DAG_PROCESSOR_CHILD_PROCESS_LOG_DIRECTORY: /workspace/airflow/logs/dag_processor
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
    logging: *logging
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
    logging: *logging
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
    # Airflow makes its own cookie Secure on https, but that of the login form only if told to.
    command: >-
      sh -c 'case "$$AIRFLOW__API__BASE_URL" in https:*) export AIRFLOW__FAB__COOKIE_SECURE=true;; esac;
      exec airflow api-server --proxy-headers'
    environment:
      <<: *environment
      # Whose X-Forwarded headers count. A proxy on the host comes from Docker's private network.
      FORWARDED_ALLOW_IPS: 127.0.0.0/8,10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
    ports:
      - "127.0.0.1:${FREIGHTCAST_PORT:-8080}:8080"
    healthcheck:
      <<: *timing
      test: python -c "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/api/v2/monitor/health')"

  scheduler:
    <<: [*after-the-api, *airflow]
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

  worker: &worker
    <<: [*after-the-api, *airflow]
    command: airflow celery worker --skip-serve-logs --queues default,freightcast_models
    # It takes no new task, and has this long to finish those that it has.
    stop_grace_period: ${FREIGHTCAST_GRACE:-15m}
    deploy:
      replicas: ${FREIGHTCAST_WORKERS:-2}
    healthcheck:
      <<: *timing
      test: celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --destination "celery@$$(hostname)"

  # It sees no workspace, so it can run on any host. It gets tasks only if there is a store.
  model-worker:
    <<: *worker
    command: airflow celery worker --skip-serve-logs --queues freightcast_models
    volumes: [*store-folder]
    environment: *any-worker
    deploy:
      replicas: ${FREIGHTCAST_MODEL_WORKERS:-0}

volumes:
  airflow-database:
