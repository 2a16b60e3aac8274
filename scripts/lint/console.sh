#!/bin/sh
# Checks the console's types, lints and format. Run scripts/setup/console.sh first.
set -eu
cd "$(dirname "$0")/../../console"
PATH="$PWD/node_modules/.bin:$PATH"

tsc
eslint --max-warnings 0 .
prettier --log-level warn --check .
