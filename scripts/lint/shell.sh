#!/bin/sh
# Checks every shell script. Run scripts/setup/shell.sh first.
set -eu
cd "$(dirname "$0")/../.."

git grep --files-with-matches --null '^#!/bin/\(ba\)\?sh$' -- ':!*.md' ':!*.rs' | xargs -0 .tools/venv/bin/shellcheck
