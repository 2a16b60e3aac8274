#!/bin/sh
# Installs Chromium, and the Node packages that check and test the console.
set -eu
cd "$(dirname "$0")/../../console"

npm ci --silent --prefer-offline

if ! command -v "${CHROMIUM:-chromium}" >/dev/null; then
    if [ "$(id -u)" = 0 ]; then sudo=; else sudo=sudo; fi
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core
fi
