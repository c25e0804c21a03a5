#!/usr/bin/env bash
# Provides MySQL, MariaDB and PostgreSQL (with pgvector and PostGIS) from Debian's unstable suite,
# and prints the variables that make the tests use them. Needs Linux, debootstrap and dpkg-deb.
#
#   settings=$(scripts/debian-servers.sh) && eval "$settings" && npm test
#
# The packages are unpacked, not installed, and each program runs through the tree's own loader, so
# the system is left alone. The tree is kept between runs: remove it to get newer servers.
set -euo pipefail

if ((EUID == 0)); then cache=/var/cache; else cache=${XDG_CACHE_HOME:-$HOME/.cache}; fi
tree=$cache/sqlkeel-servers
postgres_bin=lib/postgresql/18/bin
packages=mysql-server-core,mariadb-server-core,mariadb-client-core,postgresql-18
packages+=,postgresql-client-18,postgresql-18-pgvector,postgresql-18-postgis-3,postgresql-18-postgis-3-scripts

# Replaces a program with a script that runs it on the tree's libraries, under the same name.
wrap() {
  local program=$tree/usr/$1 libraries loader
  libraries=$(echo "$tree"/usr/lib/*-linux-gnu)
  loader=$(echo "$libraries"/ld-linux-*.so.*)
  libraries=$libraries:$libraries/blas:$libraries/lapack:$tree/usr/lib/mysql/private
  mv "$program" "$program.elf"
  printf '#!/bin/sh\nexec "%s" --argv0 "$0" --library-path "%s" "%s" "$@"\n' \
    "$loader" "$libraries" "$program.elf" >"$program"
  chmod 755 "$program"
}

fetch() {
  local file
  # The servers may run as another user than the one who unpacks them.
  umask 022
  rm -rf "$tree"
  mkdir -p "$tree"
  PATH=$PATH:/usr/sbin debootstrap --force-check-gpg --download-only --variant=minbase \
    --include="$packages" sid "$tree/download" | tail -n 3
  printf '%s\0' "$tree"/download/var/cache/apt/archives/*.deb |
    xargs -0 -I FILE dpkg-deb --extract FILE "$tree"
  rm -rf "$tree/download"
  for file in sbin/{mysqld,mariadbd} bin/my_print_defaults "$postgres_bin"/{postgres,initdb,psql,pg_dump}; do
    wrap "$file"
  done
  # PostGIS leaves this link to its set-up step.
  ln -sf postgis-3.control "$tree/usr/share/postgresql/18/extension/postgis.control"
  # Written last, to mark a whole tree.
  echo "$packages" >"$tree/packages"
}

if [[ $(cat "$tree/packages" 2>/dev/null) != "$packages" ]]; then
  echo "Fetching the servers into $tree. This takes a minute or two." >&2
  fetch >&2
fi

printf 'export SQLKEEL_TEST_MYSQL_BIN=%q\n' "$tree/usr/sbin"
printf 'export SQLKEEL_TEST_MARIADB_BIN=%q\n' "$tree/usr/sbin"
printf 'export SQLKEEL_TEST_POSTGRES_BIN=%q\n' "$tree/usr/$postgres_bin"
