#!/bin/sh
# Checks deploy/ without a cluster or a container engine. Run scripts/setup/deploy.sh first.
set -eu
cd "$(dirname "$0")/../.."
PATH="$PWD/.tools/venv/bin:$PWD/.tools/bin:$PATH"

rendered=$(mktemp -d)
trap 'rm -r "$rendered"' EXIT
find deploy -name kustomization.yaml | sort | while read -r file; do
    folder=$(dirname "$file")
    kubectl kustomize "$folder" >"$rendered/$(echo "$folder" | tr / -).yaml"
done
kubernetes-validate --strict --quiet "$rendered"/*.yaml

envoy --mode validate --log-level error --config-path deploy/envoy/envoy.yaml
hadolint deploy/Dockerfile
check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
promtool check rules deploy/prometheus/alerts.yaml
promtool test rules deploy/prometheus/alerts.test.yaml

for source in deploy/sample/app.py scripts/authzen-interop; do
    ruff check --quiet --no-cache --line-length 120 "$source"
    mypy --strict --cache-dir /dev/null "$source"
done
