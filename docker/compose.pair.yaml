# An active gateway and a standby on PostgreSQL, in front of the simulator. docs/operations.md says how to start it.
name: b3fix-pair
services:
  simulator:
    build: &image {context: .., dockerfile: docker/Dockerfile}
    command: [exchange, --listen, "0.0.0.0:9881", --reference, DI1F35=13.800]
    restart: unless-stopped
    healthcheck: {disable: true}

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: b3fix
      POSTGRES_PASSWORD: ${PGPASSWORD:?choose the password for the database}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck: {test: [CMD, pg_isready, -h, 127.0.0.1, -U, b3fix], interval: 2s, retries: 30}

  a: &node
    build: *image
    command: [run, /etc/b3fix/pair.yaml, --node, a]
    depends_on: {postgres: {condition: service_healthy}, simulator: {condition: service_started}}
    restart: unless-stopped
    environment:
      B3FIX_CONFIG: /etc/b3fix/pair.yaml
      DESK1_PASSWORD: ${DESK1_PASSWORD:?choose the password for the client}
      B3FIX_ADMIN_TOKEN: ${B3FIX_ADMIN_TOKEN:?choose the token for the console}
      PGPASSWORD: ${PGPASSWORD:?choose the password for the database}
    volumes: [".:/etc/b3fix:ro"]  # the folder, since editors put a new file in the old one's place
    ports: ["127.0.0.1:9880:9880", "127.0.0.1:9800:9800"]

  b:
    <<: *node
    command: [run, /etc/b3fix/pair.yaml, --node, b]
    ports: ["127.0.0.1:9890:9880", "127.0.0.1:9810:9800"]

volumes:
  database:
