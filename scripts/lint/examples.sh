#!/bin/sh
# Checks the Python and TypeScript examples. Run scripts/setup/examples.sh first.
set -eu
cd "$(dirname "$0")/../.."
PATH="$PWD/.tools/venv/bin:$PATH"

generated=$(mktemp -d)
trap 'rm -r "$generated"' EXIT
python -m grpc_tools.protoc -I proto --pyi_out="$generated" postern/v1/authorizer.proto
ruff check --quiet --no-cache examples/python
ruff format --quiet --no-cache --diff examples/python
touch "$generated/postern/py.typed"
PYTHONPATH="$generated" mypy --strict --ignore-missing-imports --cache-dir /dev/null examples/python/*.py

npm run --silent --prefix examples/typescript lint
