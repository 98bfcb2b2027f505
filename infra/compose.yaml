# Prefect with PostgreSQL, a Prefect worker and a Dask cluster, on one machine.
#   infra/make-secrets
#   docker compose --file infra/compose.yaml up --build --detach
# Put studies and their inputs in infra/studies, then:
#   docker compose --file infra/compose.yaml exec prefect-worker \
#     hydroflow submit /studies/mine.toml --out /results/mine.zarr --scheduler tls://dask-scheduler:8786 --wait
name: hydroflow

x-hydroflow: &hydroflow
  image: hydroflow
  pull_policy: never
  init: true
  restart: unless-stopped

# Dask runs any code that it is sent, so only a holder of the key may connect.
x-dask-tls: &dask-tls
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /run/secrets/dask-cert
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /run/secrets/dask-cert
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /run/secrets/dask-key
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /run/secrets/dask-cert
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /run/secrets/dask-key
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /run/secrets/dask-cert
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /run/secrets/dask-key

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run infra/make-secrets}
    volumes: [database:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 20

  prefect-server:
    <<: *hydroflow
    build: { context: .., dockerfile: infra/Dockerfile }
    command: prefect server start --analytics-off --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD:?run infra/make-secrets}@postgres/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_API_AUTH_STRING:?run infra/make-secrets}
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/hydroflow/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 40

  prefect-worker:
    <<: *hydroflow
    command: prefect worker start --pool hydroflow --type process --limit 2
    environment:
      <<: *dask-tls
      PREFECT_API_URL: http://prefect-server:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_API_AUTH_STRING:?run infra/make-secrets}
    secrets: [dask-cert, dask-key]
    volumes: [results:/results, ./studies:/studies:ro]
    depends_on:
      prefect-server: { condition: service_healthy }

  dask-scheduler:
    <<: *hydroflow
    command: dask scheduler --protocol tls --port 8786 --no-dashboard --dashboard-address 127.0.0.1:8787
    environment: *dask-tls
    secrets: [dask-cert, dask-key]
    ports: ["127.0.0.1:8786:8786"]

  dask-worker:
    <<: *hydroflow
    command: dask worker tls://dask-scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
    environment: *dask-tls
    secrets: [dask-cert, dask-key]
    volumes: [results:/results]
    depends_on: [dask-scheduler]
    deploy: { replicas: 2 }

secrets:
  dask-cert: { file: tls/cert.pem }
  dask-key: { file: tls/key.pem }

volumes:
  database:
  results:
