# PostgreSQL, and a sample application behind Envoy and Postern. From this folder:
#
#   docker compose up --build --detach
#   key=$(docker compose exec -T postern postern key create --subject user:vic)
#   curl -X PUT -H "x-api-key: $key" localhost:8080/api/dashboards/7    # 200
#   curl -X PUT -H "x-api-key: $key" localhost:8080/api/dashboards/8    # 403
name: postern

x-postern: &postern
  image: postern:0.1.0
  environment:
    POSTERN_MODEL: groups
    POSTERN_STORE: postgres://postern:${POSTGRES_PASSWORD:-sample}@postgres/postern
  read_only: true
  cap_drop: [ALL]

services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: postern
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-sample}
    volumes: ["facts:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that sets up a new database answers on its socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postern]
      interval: 1s
      retries: 60

  migrate:
    <<: *postern
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [migrate]
    depends_on:
      postgres: { condition: service_healthy }

  # The next three share one network, as in a pod. Only Envoy listens beyond its loopback.
  app:
    image: python:3.13-slim
    command: [python, /sample/app.py]
    user: "65532"
    volumes: ["./sample:/sample:ro"]
    ports: ["127.0.0.1:8080:8080"]

  postern:
    <<: *postern
    pull_policy: never
    command:
      - serve
      - --facts=/sample/facts.yaml
      - --auth=/etc/postern/auth.yaml
      - --routes=/etc/postern/routes/groups.yaml
    network_mode: service:app
    volumes: ["./sample:/sample:ro", "./envoy:/etc/postern:ro"]
    depends_on:
      migrate: { condition: service_completed_successfully }

  envoy:
    image: envoyproxy/envoy:distroless-v1.40.2
    command: [--config-path, /etc/envoy/envoy.yaml, --disable-hot-restart]
    network_mode: service:app
    volumes: ["./envoy/envoy.yaml:/etc/envoy/envoy.yaml:ro"]
    depends_on: [postern]

volumes:
  facts: {}
