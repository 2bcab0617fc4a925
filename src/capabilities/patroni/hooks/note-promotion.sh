# Runs on a server that Patroni has promoted. It leaves the note by which proxies and later plans know of that.
# shellcheck shell=bash

sql() {
  ask_with "$1" "$SESSION_OPTIONS"
}

# Every client is dialling it by now, so a question may be turned away.
read_timeline() {
  timeline=$(sql "select ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::int")
}

commits_waited() {
  dynamic_config_has '"synchronous_mode": "quorum"' && ! dynamic_config_has synchronous_commit &&
    [ "$(sql "select count(*) from pg_db_role_setting, pg_options_to_table(setconfig)
      where (setrole, setdatabase) = (0, 0) and option_name = 'synchronous_commit'")" = 0 ]
}

# Each commit that was acknowledged is on some direct standby, and one with WAL beyond the fork cannot stream. So if
# all of the former primary's follow, this server has every such commit.
all_others_follow() {
  [ "$(sql "select count(*) = 0 from unnest($DIRECT_MEMBERS) as name where name not in ($OWN_NAME, '${former//\'/\'\'}')
    and name not in (select application_name from pg_stat_replication where state = 'streaming')")" = t ]
}

# $1 is `true` if it is proven lossless.
write_note() {
  put_file "$WORK_DIR/promotion.conf" "# {\"version\":1,\"epoch\":$epoch,\"server\":\"$own\",\"from\":{\"server\":\"$former\",\"timeline\":$((timeline - 1))},\"lossless\":$1}
pgsteady.promotion = '$epoch'
"
}

await 300 read_timeline 2>/dev/null || exit 0
# Patroni may call this twice for one promotion.
mkdir "/run/postgresql/pgsteady.${STATE_DIR##*/}.noted-$(postmaster_pid)-$timeline" 2>/dev/null || exit 0
was_forced=''
! rm "$WORK_DIR/forced-failover" 2>/dev/null || was_forced=1
read -r own former epoch is_planned < <(ask_patroni 5 /history | read_promotion "$STATE_DIR" "$timeline")
[ -z "$is_planned" ] || exit 0

write_note false
kill -HUP "$(postmaster_pid)"
what="Patroni has promoted $own in place of $former"
[ "$former" != "$own" ] || what="Patroni has made $own the primary again"
WHO=Patroni perl "$STATE_DIR/patroni/event" failover 'done' "$what, on timeline $timeline" &

if [ -n "$DIRECT_MEMBERS" ] && [ -z "$was_forced" ] && await 60 all_others_follow && await 10 commits_waited; then
  put_file "$WORK_DIR/lossless.conf" "pgsteady.lossless_after = '$((timeline - 1))'"$'\n'
  # An apply may have recorded the promotion by now.
  [ ! -s "$WORK_DIR/promotion.conf" ] || write_note true
  kill -HUP "$(postmaster_pid)"
fi
wait
