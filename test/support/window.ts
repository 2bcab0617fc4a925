import { built } from './cluster.ts';

export const MINUTE = 60_000;

/** A `rollout.window` that opens at the first whole minute after `offset` from now, and that time. */
export function windowIn(offset, length = '1h') {
  const opens = new Date(Math.ceil((Date.now() + offset) / MINUTE) * MINUTE);
  const cron = `${opens.getUTCMinutes()} ${opens.getUTCHours()} * * *`;
  return [{ cron, for: length }, opens.getTime()];
}

/** A window of ten minutes that closes at the first whole minute after `offset` from now, and that time. */
export function windowClosingIn(offset) {
  const [window, opens] = windowIn(offset - 10 * MINUTE, '10min');
  return [window, opens + 10 * MINUTE];
}

export function outsideWindow(context, { edit, ...options } = {}) {
  return built(context, 'local', {
    ...options,
    edit: (cluster) => {
      [cluster.spec.rollout.window] = windowIn(180 * MINUTE);
      edit?.(cluster);
    },
  });
}

/** Declares a new server, whose clone of db1 lasts until after `time`. */
export function addSlowClone(cluster, name, time) {
  cluster.spec.postgres.hba.push('host replication postgres 127.0.0.1/32 trust');
  const command = `until [ $(date +%s) -gt ${time / 1000} ]; do sleep 1; done
    pg_basebackup -h 127.0.0.1 -p ${cluster.endpoint('db1').port} -U postgres -c fast -D "$PGDATA"`;
  cluster.servers[name] = { ...cluster.places[name], cloneFrom: { command } };
}
