# Run ./make-env.sh once, then: docker compose up --detach --build
# docs/deployment.md lists the settings.

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates, so that logs cannot fill the store's disk

x-profiler: &profiler
  <<: *confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  depends_on:
    redis: {condition: service_healthy}

x-store: &store redis://:${REDIS_PASSWORD:?run deploy/make-env.sh}@redis:6379/0

x-bucket-keys: &bucket-keys
  AWS_ACCESS_KEY_ID: ecg-profiler
  AWS_SECRET_ACCESS_KEY: ${BUCKET_SECRET:?run deploy/make-env.sh}

services:
  server:
    <<: *profiler
    command:
      - serve
      - --host=0.0.0.0
      - --workers=${WORKERS:-2}
      - --rate-limit=${RATE_LIMIT:-500}
      - --upload-mb=${UPLOAD_MB:-2048}
      - --cached-patients=${CACHED_PATIENTS:-4096}
    # It does not wait for the bucket: monitoring goes on without the archive.
    environment:
      <<: *bucket-keys
      AWS_ENDPOINT_URL: http://bucket:8333
      ECG_PROFILER_ARCHIVE: s3://ecg/archive
      ECG_PROFILER_STORE: *store
      ECG_PROFILER_TOKEN: ${ECG_PROFILER_TOKEN:?run deploy/make-env.sh}
      ECG_PROFILER_METRICS_PATIENTS: ${ECG_PROFILER_METRICS_PATIENTS:-}
      ECG_PROFILER_METRICS_CURVES: ${ECG_PROFILER_METRICS_CURVES:-}
      ECG_PROFILER_METRICS_IDLE_S: ${ECG_PROFILER_METRICS_IDLE_S:-}
      ECG_PROFILER_KEEP_ECG_DAYS: ${ECG_PROFILER_KEEP_ECG_DAYS:-}
      ECG_PROFILER_KEEP_WINDOWS: ${ECG_PROFILER_KEEP_WINDOWS:-}
      ECG_PROFILER_KEEP_WARNINGS: ${ECG_PROFILER_KEEP_WARNINGS:-}
      ECG_PROFILER_KEEP_ABNORMAL_BEATS: ${ECG_PROFILER_KEEP_ABNORMAL_BEATS:-}
      ECG_PROFILER_KEEP_BEAT_STRIPS: ${ECG_PROFILER_KEEP_BEAT_STRIPS:-}
      ECG_PROFILER_KEEP_HOURS: ${ECG_PROFILER_KEEP_HOURS:-}
      ECG_PROFILER_KEEP_SIGNAL_MINUTES: ${ECG_PROFILER_KEEP_SIGNAL_MINUTES:-}
      ECG_PROFILER_KEEP_RHYTHMS: ${ECG_PROFILER_KEEP_RHYTHMS:-}
      ECG_PROFILER_KEEP_REPORT_STRIPS: ${ECG_PROFILER_KEEP_REPORT_STRIPS:-}
      ECG_PROFILER_BACKLOG_MB: ${ECG_PROFILER_BACKLOG_MB:-}
      TZ: ${TZ:-UTC}
    networks: [default, store]
    ports: ["${SERVER_ADDRESS:-127.0.0.1}:${SERVER_PORT:-8000}:8000"]
    # The health check is the image's.

  # Runs once. Prometheus gets a token that can read /metrics and nothing else.
  scrape-token:
    <<: *profiler
    restart: "no"
    entrypoint: [sh, -ec]
    command:
      - >-
        test -s scrape/token ||
        ecg-profiler token create --scope metrics --name prometheus > scrape/token
    environment:
      ECG_PROFILER_STORE: *store
    healthcheck: {disable: true}
    networks: [store]
    volumes: ["scrape-token:/opt/ecg/home/scrape"]

  redis:
    <<: *confined
    image: redis:7.4.11-alpine
    user: redis
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?run deploy/make-env.sh}
      # A chunk is on disk before it is acknowledged, and a full store refuses rather than forgets.
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - ${REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
      # The log is enough, and with snapshots on, one that fails stops all commits.
      - --save
      - ""
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run deploy/make-env.sh}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      start_period: 2m
    networks: [store]
    volumes: ["redis:/data"]

  # The archive. SeaweedFS makes the bucket at the server's first write.
  bucket:
    <<: *confined
    image: chrislusf/seaweedfs:4.18
    user: seaweed
    entrypoint: [weed] # the image's own would reserve gigabytes of disk in advance
    command:
      - -logtostderr=true
      - server
      - -dir=/data
      - -s3
      # Only S3 asks for a key, so the other parts stay on the container's loopback.
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -s3.ip.bind=0.0.0.0
      - -s3.port.iceberg=0
      - -master.telemetry=false
      - -master.peers=none
      # Files of 1 GB, as many as the disk takes. It refuses writes before it would fill Redis's.
      - -master.volumeSizeLimitMB=1024
      - -volume.max=10000
      - -volume.minFreeSpace=2GiB
      - -volume.preStopSeconds=0
    environment: *bucket-keys
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]
      interval: 10s
      start_period: 1m
    stop_grace_period: 1m
    networks: [store]
    volumes: ["bucket:/data"]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=${METRICS_RETENTION:-15d}
      # A page that Alertmanager missed would otherwise wait a minute, or be dropped in a flood.
      - --rules.alert.resend-delay=10s
      - --alertmanager.notification-queue-capacity=100000
    # Not on the server: Prometheus must run in order to say that the server does not.
    depends_on:
      scrape-token: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      start_period: 1m
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"] # it has no login
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - scrape-token:/etc/prometheus/scrape:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *confined
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9093/-/ready"]
      interval: 10s
    ports: ["127.0.0.1:${ALERTMANAGER_PORT:-9093}:9093"] # it has no login
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *confined
    image: grafana/grafana:12.4.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run deploy/make-env.sh}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/ecg-dashboards/ward.json
      GF_USERS_ALLOW_SIGN_UP: "false"
      GF_SNAPSHOTS_EXTERNAL_ENABLED: "false" # one click would publish patients' data
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 1m
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1}:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../dashboards:/etc/ecg-dashboards:ro
      - grafana:/var/lib/grafana

networks:
  default: {}
  store: {internal: true}

volumes:
  alertmanager: {}
  bucket: {}
  grafana: {}
  prometheus: {}
  redis: {}
  scrape-token: {}
