# The demo network: ten sensors and a base on three hosts work out how to live longest, and then live it out.
#   docker compose up (or docker-compose up), then watch http://127.0.0.1:8750
# For any other scenario, use `motefield deploy`. See docs/deployment.md.

# Compose builds once for each service that has a `build`, so only an image's first user has one.
x-build: &build
  context: .
  args:
    BASE_IMAGE: ${BASE_IMAGE:-python:3.12-slim}

x-confined: &confined
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-checked: &checked
  interval: 5s
  timeout: 5s
  start_period: 60s

x-client: &client
  <<: *confined
  depends_on: [broker]
  environment:
    MOTEFIELD_BROKER: mqtt://broker:1883
    MOTEFIELD_NETWORK: afn-10
    MOTEFIELD_HEALTH_FILE: /tmp/healthy
  healthcheck: # healthy while its own heartbeat comes back from the broker
    <<: *checked
    test: find /tmp/healthy -mmin -0.25 | grep -q .

x-agent: &agent
  <<: *client
  image: motefield-agent:demo
  command: [/config/host.json]
  restart: on-failure

services:
  broker:
    <<: *confined
    image: motefield-broker:demo
    build: {<<: *build, target: broker}
    volumes: ["./docker/mosquitto.conf:/config/mosquitto.conf:ro"]
    healthcheck: # healthy while it listens on port 1883, 075B in hexadecimal
      <<: *checked
      test: grep -q ':075B 00000000:0000 0A' /proc/net/tcp
    restart: on-failure

  coordinator:
    <<: *client
    image: motefield-coordinator:demo
    build: {<<: *build, target: coordinator}
    command: [coordinator, node-lifetimes, afn-10, --hosts=3, --out=/results]
    volumes: ["results:/results"]

  dashboard:
    <<: *client
    image: motefield-coordinator:demo
    command: [dashboard, --bind=0.0.0.0]
    ports: ["127.0.0.1:${MOTEFIELD_DASHBOARD_PORT:-8750}:8750"]
    healthcheck: # port 8750
      <<: *checked
      test: grep -q ':222E 00000000:0000 0A' /proc/net/tcp
    restart: on-failure

  h1:
    <<: *agent
    build: {<<: *build, target: agent}
    volumes: ["./docker/h1.json:/config/host.json:ro"]
  h2:
    <<: *agent
    volumes: ["./docker/h2.json:/config/host.json:ro"]
  h3:
    <<: *agent
    volumes: ["./docker/h3.json:/config/host.json:ro"]

volumes:
  results: {}
