# The gateway and Redis, in front of the app at UPSTREAM. docs/operations.md has the three commands.
services:
  otemon:
    build: .
    restart: unless-stopped
    ports: ["127.0.0.1:8080:8080"]
    environment:
      UPSTREAM: ${UPSTREAM:-http://host.docker.internal:9000}
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes:
      - ./examples/docker:/etc/otemon:ro
      - accounts:/var/lib/otemon
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 15s
    depends_on:
      redis: { condition: service_healthy }
    healthcheck:
      test:
        [CMD, node, -e, "fetch('http://127.0.0.1:8080/_auth/ready').then(r => process.exit(r.ok ? 0 : 1))"]
      interval: 10s

  redis:
    image: redis:8-alpine
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s

volumes:
  accounts:
  redis:
