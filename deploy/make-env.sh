#!/bin/sh
# Adds to .env each secret that compose.yaml needs and that it lacks. It never replaces one.
set -eu
cd "$(dirname "$0")"

umask 077
touch .env
[ -z "$(tail -c 1 .env)" ] || echo >> .env # an editor may have left the last line open
for name in ECG_PROFILER_TOKEN REDIS_PASSWORD GRAFANA_PASSWORD BUCKET_SECRET; do
    grep -Eq "^(export +)?$name *=" .env ||
        echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >> .env
done
echo "$PWD/.env holds the secrets, with the administrator's token and Grafana's password." >&2
