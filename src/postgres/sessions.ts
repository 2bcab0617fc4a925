// What pgsteady's own sessions set as they log in, which outranks the files and any setting of a role or a database.
import type { Settings } from './catalogue.js';

/** A library that these name and that does not load is fatal to every login, though the server takes the value. */
const LOADED_AT_LOGIN = ['session_preload_libraries', 'local_preload_libraries'];

function asOptions(settings: Settings): string {
  return Object.entries(settings)
    .map(([name, value]) => `-c ${name}=${value.replace(/[\\\s]/g, '\\$&')}`)
    .join(' ');
}

/** For libpq's `options`, or PGOPTIONS, under any role. These sessions never wait for a standby. */
export function sessionOptions(major: number): string {
  return asOptions({
    synchronous_commit: 'local',
    statement_timeout: '0',
    lock_timeout: '10s',
    idle_session_timeout: '0',
    idle_in_transaction_session_timeout: '0',
    // An older server refuses a login that names it.
    ...(major >= 17 && { transaction_timeout: '0' }),
    default_transaction_read_only: 'off',
    default_transaction_isolation: 'read committed',
    standard_conforming_strings: 'on',
    exit_on_error: 'off',
    local_preload_libraries: '',
    search_path: 'pg_catalog',
    role: 'none',
    jit: 'off',
  });
}

/** A superuser can also keep out a library that does not load, and a limit that fails any query which sorts. */
export function superuserSessionOptions(major: number): string {
  return `${sessionOptions(major)} ${asOptions({ session_preload_libraries: '', temp_file_limit: '-1' })}`;
}

/** For a superuser's login that loads what these settings would have every login load. Undefined if that is nothing. */
export function trialLoginOptions(major: number, settings: Settings): string | undefined {
  if (!LOADED_AT_LOGIN.some((name) => settings[name])) return undefined;
  const loading = Object.entries(settings).filter(([name]) =>
    [...LOADED_AT_LOGIN, 'dynamic_library_path'].includes(name),
  );
  return `${superuserSessionOptions(major)} ${asOptions(Object.fromEntries(loading))}`;
}
