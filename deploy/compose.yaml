# One broker and one worker, for a trial on one machine: docker compose -f deploy/compose.yaml up
# With --profile autopilot, also two autopilots, a console and PostgreSQL. Those take their secrets
# from .env and autopilot.env in this folder: see docs/guides/deploy.md.
name: streamlearn

x-streamlearn: &streamlearn
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-store-client: &store-client
  <<: *streamlearn
  profiles: [autopilot]
  depends_on:
    worker:
      condition: service_started
    postgres:
      condition: service_healthy

x-connections: &connections
  STREAMLEARN_BROKER: kafka:19092
  STREAMLEARN_DATABASE: postgresql://streamlearn@postgres/streamlearn
  PGPASSWORD: ${DATABASE_PASSWORD:-}

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # A client is sent on to the advertised address, which differs inside and outside Compose.
      KAFKA_LISTENERS: HOST://:9092,CONTAINERS://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,CONTAINERS://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTAINERS:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A topic made by accident would have the wrong partitions, retention and size limit.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "127.0.0.1:9092"]
      interval: 10s
      timeout: 20s
      retries: 12

  worker:
    <<: *streamlearn
    depends_on:
      kafka:
        condition: service_healthy
    ports:
      - 127.0.0.1:9464:9464
    environment:
      STREAMLEARN_BROKER: kafka:19092
    volumes:
      - worker:/var/lib/streamlearn
    stop_grace_period: 30s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:9464/readyz")
      interval: 10s
      timeout: 5s
      start_period: 60s

  postgres:
    profiles: [autopilot]
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: streamlearn
      POSTGRES_DB: streamlearn
      # The image refuses an empty one. Requiring it here would stop the other profile too.
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:-}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which stays closed until the image has created the database.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=streamlearn]
      interval: 5s
      timeout: 5s
      retries: 24

  autopilot:
    <<: *store-client
    command: [autopilot, --all, "--mode=${AUTOPILOT_MODE:-dry-run}"]
    deploy:
      replicas: 2
    env_file:
      - {path: autopilot.env, required: false}
    environment: *connections
    stop_grace_period: 60s

  console:
    <<: *store-client
    command: [serve, --host=0.0.0.0, --port=8710]
    ports:
      - 127.0.0.1:8710:8710
    environment:
      <<: *connections
      STREAMLEARN_TOKEN: ${STREAMLEARN_TOKEN:-}
      STREAMLEARN_READ_TOKEN: ${STREAMLEARN_READ_TOKEN:-}
    stop_grace_period: 30s

volumes:
  kafka:
  worker:
  postgres:
