# Prints, as JSON, what decides how an upgrade goes: of the cluster, and of each database.
# shellcheck shell=bash
take_inventory() {
  local database
  section cluster
  sql "$OF_CLUSTER"
  section databases
  client psql -XAt0 -d postgres -c 'select datname from pg_database where datallowconn and datconnlimit <> -2' |
    while IFS= read -r -d '' database; do sql "$OF_DATABASE" "$database"; done
}
as_owner take_inventory || exit
