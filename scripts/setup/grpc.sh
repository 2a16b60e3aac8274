#!/bin/sh
# Installs Python's gRPC tools, buf and curl, for the tests that call the API with other people's clients.
set -eu
cd "$(dirname "$0")/../.."

[ -x .tools/venv/bin/pip ] || python3 -m venv .tools/venv
.tools/venv/bin/pip install --quiet --disable-pip-version-check grpcio-tools grpcio-status mypy ruff

[ -x .tools/buf/node_modules/.bin/buf ] || npm install --silent --prefix .tools/buf @bufbuild/buf@1

if ! command -v curl >/dev/null; then
    if [ "$(id -u)" = 0 ]; then sudo=; else sudo=sudo; fi
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq --no-install-recommends curl
fi
