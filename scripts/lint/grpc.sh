#!/bin/sh
# Checks proto/ and the tests' Python client. Run scripts/setup/grpc.sh first.
set -eu
cd "$(dirname "$0")/../.."
PATH="$PWD/.tools/venv/bin:$PWD/.tools/buf/node_modules/.bin:$PATH"

buf lint proto
buf format --diff --exit-code proto
ruff check --quiet --no-cache --line-length 120 --config 'src = []' tests/clients
mypy --strict --ignore-missing-imports --cache-dir /dev/null tests/clients
