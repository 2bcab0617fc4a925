// What a takeover brings, whatever the spec says.

/** pgsteady's own values for these make failovers and rewinds work, and take only a reload. */
export const IMPROVED = ['wal_keep_size', 'wal_retrieve_retry_interval', 'wal_receiver_timeout'];
