# Gathers statistics, which pg_upgrade leaves behind. ROUGH ones are quick, and keep the worst query plans away.
# It holds no lock of pgsteady's, so a failover never waits for it.
# shellcheck shell=bash

# The arguments go to vacuumdb.
analyze() {
  local jobs
  jobs=$(getconf _NPROCESSORS_ONLN)
  client vacuumdb --all --quiet --jobs=$((jobs < 4 ? jobs : 4)) "$@"
}

analyze_roughly() {
  local target
  if [ "$(cat "$DATA_DIR/PG_VERSION")" -ge 18 ]; then
    # It has brought most of them along.
    analyze --analyze-in-stages --missing-stats-only
  else
    for target in 1 10; do SESSION_OPTIONS="$SESSION_OPTIONS -c default_statistics_target=$target" analyze --analyze-only; done
  fi
}

# Neither vacuumdb nor autovacuum looks at a partitioned table as a whole.
analyze_fully() {
  local database
  analyze --analyze-only
  client psql -XAt0 -d postgres -c 'select datname from pg_database where datallowconn and datconnlimit <> -2' |
    while IFS= read -r -d '' database; do
      PGDATABASE=$database client psql -XAtq -v ON_ERROR_STOP=1 <<<"select format('analyze %s', oid::regclass)
        from pg_class where relkind = 'p' and not relispartition \\gexec"
    done
}

if [ -n "$ROUGH" ]; then as_owner analyze_roughly; else as_owner analyze_fully; fi >/dev/null
