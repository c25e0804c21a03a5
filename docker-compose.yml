# Servers for development, on loopback only. They keep no data and their passwords are no secret.
#
#   docker compose up --wait
#   export SQLKEEL_TEST_POSTGRES_URL=postgres://postgres:sqlkeel@127.0.0.1:55432/postgres
#   export SQLKEEL_TEST_MYSQL_URL=mysql://root:sqlkeel@127.0.0.1:53306/test
#   export SQLKEEL_TEST_MARIADB_URL=mariadb://root:sqlkeel@127.0.0.1:53307/test
#   npm test
#
# `docker compose --profile cluster up --wait` adds a PostgreSQL replica (55433), PgBouncer in
# transaction mode (56432) and a three-node Galera cluster (53311 to 53313) to try an app against.
# `npm run test:cluster` does not use them: it has to kill its servers, so it starts its own.
# CI validates this file, but starts none of its servers.

x-health: &health
  interval: 2s
  retries: 60

x-postgres: &postgres
  image: postgres:18
  tmpfs: ['/var/lib/postgresql:mode=1777']
  healthcheck:
    <<: *health
    test: pg_isready -h 127.0.0.1 -U postgres

x-mariadb: &mariadb
  image: mariadb:11.4
  environment:
    MARIADB_ROOT_PASSWORD: sqlkeel
    MARIADB_DATABASE: test
  tmpfs: [/var/lib/mysql]
  healthcheck:
    <<: *health
    test: mariadb -h 127.0.0.1 -psqlkeel -e 'select 1 from mysql.user limit 1'

x-galera: &galera
  <<: *mariadb
  profiles: [cluster]
  configs:
    - { source: galera, target: /etc/mysql/conf.d/galera.cnf }

services:
  postgres:
    <<: *postgres
    command: -c fsync=off -c max_connections=300 -c timezone=Pacific/Chatham
    environment:
      POSTGRES_PASSWORD: sqlkeel
    configs:
      - { source: allow-replication, target: /docker-entrypoint-initdb.d/replication.sh }
    ports: ['127.0.0.1:55432:5432']

  mysql:
    image: mysql:8.4
    command: --max-connections=300 --default-time-zone=+05:45
    environment:
      MYSQL_ROOT_PASSWORD: sqlkeel
      MYSQL_DATABASE: test
    tmpfs: [/var/lib/mysql]
    healthcheck:
      <<: *health
      test: mysql -h 127.0.0.1 -psqlkeel -e 'select 1'
    ports: ['127.0.0.1:53306:3306']

  mariadb:
    <<: *mariadb
    command: --max-connections=300 --default-time-zone=+05:45
    ports: ['127.0.0.1:53307:3306']

  postgres-replica:
    <<: *postgres
    profiles: [cluster]
    user: postgres
    environment:
      PGPASSWORD: sqlkeel
    command:
      - sh
      - -c
      - pg_basebackup -h postgres -D "$$PGDATA" -R -c fast && exec postgres -c max_connections=300
    depends_on:
      postgres: { condition: service_healthy }
    ports: ['127.0.0.1:55433:5432']

  pgbouncer:
    image: edoburu/pgbouncer
    profiles: [cluster]
    environment:
      DB_HOST: postgres
      DB_USER: postgres
      DB_PASSWORD: sqlkeel
      AUTH_TYPE: scram-sha-256
      POOL_MODE: transaction
    depends_on:
      postgres: { condition: service_healthy }
    ports: ['127.0.0.1:56432:5432']

  galera-1:
    <<: *galera
    command: --wsrep-new-cluster
    ports: ['127.0.0.1:53311:3306']

  galera-2:
    <<: *galera
    depends_on:
      galera-1: { condition: service_healthy }
    ports: ['127.0.0.1:53312:3306']

  galera-3:
    <<: *galera
    depends_on:
      galera-2: { condition: service_healthy }
    ports: ['127.0.0.1:53313:3306']

configs:
  allow-replication:
    content: |
      echo 'host replication all all scram-sha-256' >> "$$PGDATA/pg_hba.conf"
  galera:
    content: |
      [mariadbd]
      wsrep_on = ON
      wsrep_provider = /usr/lib/galera/libgalera_smm.so
      wsrep_cluster_address = gcomm://galera-1,galera-2,galera-3
      wsrep_sst_method = rsync
      binlog_format = ROW
      innodb_autoinc_lock_mode = 2
