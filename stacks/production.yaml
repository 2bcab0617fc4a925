# yaml-language-server: $schema=../schemas/spec.schema.json
# Three bare Debian 13 hosts. Put in your own host names, user and client network.
name: orders
primary: db1
ssh: { user: deploy }
servers:
  db1: { host: db1.example.com }
  db2: { host: db2.example.com }
  db3: { host: db3.example.com }
postgres:
  version: 17
  settings:
    max_connections: 200
    shared_buffers: 2GB
    shared_preload_libraries: [pg_stat_statements]
  hba:
    - host all all 10.0.1.0/24 scram-sha-256
replication:
  synchronous: { method: any, count: 1, standbys: [db1, db2, db3] }
failover: { manager: patroni }
