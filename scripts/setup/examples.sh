#!/bin/sh
# Installs what the Python and TypeScript examples need, and their linters.
set -eu
cd "$(dirname "$0")/../.."

[ -x .tools/venv/bin/pip ] || python3 -m venv .tools/venv
.tools/venv/bin/pip install --quiet --disable-pip-version-check --requirement examples/python/requirements.txt mypy ruff

cd examples/typescript
npm ls >/dev/null 2>&1 || npm ci --silent --no-audit --no-fund
