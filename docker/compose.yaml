# A gateway and its console in front of the simulator. docs/operations.md says how to start it.
name: b3fix
services:
  simulator:
    build: &image {context: .., dockerfile: docker/Dockerfile}
    command: [exchange, --listen, "0.0.0.0:9881", --drop-copy, "0.0.0.0:9882", --reference, DI1F35=13.800]
    restart: unless-stopped
    healthcheck: {disable: true}

  gateway:
    build: *image
    depends_on: [simulator]
    restart: unless-stopped
    environment:
      DESK1_PASSWORD: ${DESK1_PASSWORD:?choose the password for the client}
      B3FIX_ADMIN_TOKEN: ${B3FIX_ADMIN_TOKEN:?choose the token for the console}
    volumes: [".:/etc/b3fix:ro", "state:/var/lib/b3fix"]  # the folder, since editors put a new file in the old one's place
    ports: ["127.0.0.1:9880:9880", "127.0.0.1:9800:9800"]

volumes:
  state:
