x-estep: &estep
  build: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 15s

x-replica: &replica
  <<: *estep
  profiles: [replicas]
  environment:
    ESTEP_STORE: postgres://estep@postgres/estep
    # These two come from your own environment.
    ESTEP_API_KEY:
    PGPASSWORD: ${POSTGRES_PASSWORD:-}

x-database: &database
  postgres:
    condition: service_healthy

services:
  estep:
    <<: *estep
    environment:
      ESTEP_STORE: sqlite:///data/estep.db
      # The port is published on loopback only.
      ESTEP_ALLOW_ANONYMOUS: "true"
      ESTEP_ALLOW_HOST: estep
    ports: ["127.0.0.1:8080:8080"]
    volumes: [estep:/data]

  replica:
    <<: *replica
    ports: ["127.0.0.1:8081:8080"]
    depends_on:
      <<: *database
      # So that `up replica` starts both.
      replica-2:
        condition: service_started

  replica-2:
    <<: *replica
    ports: ["127.0.0.1:8082:8080"]
    depends_on: *database

  postgres:
    image: postgres:17
    profiles: [replicas]
    environment:
      POSTGRES_USER: estep
      POSTGRES_PASSWORD:
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, estep]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  estep:
  postgres:
