# nginx, two replicas and Postgres:
#   BIGVAMP_API_KEY=… POSTGRES_PASSWORD=… docker compose -f deploy/compose.yaml up --build

x-replica: &replica
  image: ${BIGVAMP_IMAGE:-bigvamp}
  environment:
    BIGVAMP_API_KEY: ${BIGVAMP_API_KEY:?choose a key for the API}
    BIGVAMP_DATABASE_URL: postgres://bigvamp@postgres/bigvamp
    BIGVAMP_STORAGE_URL: file:///shared
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for Postgres}
  volumes:
    - files:/shared
  depends_on:
    postgres:
      condition: service_healthy
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 30s

services:
  replica-1:
    <<: *replica
    build:
      context: ..
      args:
        - BUILD_IMAGE
        - RUNTIME_IMAGE

  replica-2:
    <<: *replica

  nginx:
    image: ${NGINX_IMAGE:-nginx:stable}
    ports:
      - ${BIGVAMP_PUBLISH:-127.0.0.1:8080}:8080
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      replica-1:
        condition: service_healthy
      replica-2:
        condition: service_healthy
    restart: unless-stopped

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17}
    environment:
      POSTGRES_USER: bigvamp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for Postgres}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=bigvamp]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  database:
  files:
