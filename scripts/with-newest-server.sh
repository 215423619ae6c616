#!/bin/sh
# Runs a command with conda-forge's newest PostgreSQL and PostGIS, installed for just that long.
set -eu

fail() { echo "$*" >&2; exit 1; }

conda=$(command -v micromamba || command -v mamba || command -v conda) ||
    fail "Please install micromamba, mamba or conda, then run this again."

# Not in the checkout: for root, the account that runs the server must be able to read it.
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
trap 'exit 1' INT TERM
chmod 755 "$folder"
(umask 022 && "$conda" create --yes --quiet --prefix "$folder/server" \
    --override-channels --channel conda-forge postgresql postgis)

# At the end, so that its other programs replace none of the system's.
export PATH="$PATH:$folder/server/bin"
found=$(.venv/bin/python -c 'from fbsa_db.db.programs import *; print(find_programs())')
[ "$found" -ef "$folder/server/bin" ] ||
    fail "fbsa would use $found, which is no older than conda-forge's. Use make test."
"$found/postgres" --version
grep default_version "$("$found/pg_config" --sharedir)/extension/postgis.control" |
    sed "s/.*'\(.*\)'/PostGIS \1/"
"$@"
