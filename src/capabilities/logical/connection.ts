// How a subscription reaches its publisher.
import { parseConninfo } from '../../postgres/quote.js';

/** They are never observed, and a change of the other options keeps them. */
export const SECRET_OPTIONS = [
  'password',
  'sslpassword',
  'oauth_client_secret',
  'scram_client_key',
  'scram_server_key',
];

type Options = Record<string, string>;

const URI = /^postgres(?:ql)?:\/\/(?:([^:@/]*)(?::([^@/]*))?@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;

/** A URL of the WHATWG's kind cannot have several hosts. */
function parseUri(text: string): Options | undefined {
  const [matched, user, password, endpoints = '', dbname, query = ''] = URI.exec(text) ?? [];
  if (matched === undefined) return undefined;
  const parts = endpoints.split(',').map((endpoint) => /^\[?(.*?)\]?(?::(\d+))?$/.exec(endpoint) ?? []);
  const [host, port] = [parts.map(([, name]) => name), parts.map(([, , number = '5432']) => number)].map(String);
  const pairs = query.split('&').map((pair) => pair.split('='));
  const given = [...Object.entries({ host, port, user, password, dbname }), ...pairs];
  return Object.fromEntries(given.flatMap(([key = '', value]) => (value ? [[key, decodeURIComponent(value)]] : [])));
}

/** From either of libpq's two forms. */
export function splitConnection(text: string): { open: Options; secret: Options } {
  const entries = Object.entries(parseUri(text) ?? parseConninfo(text));
  return {
    open: Object.fromEntries(entries.filter(([key]) => !SECRET_OPTIONS.includes(key))),
    secret: Object.fromEntries(entries.filter(([key]) => SECRET_OPTIONS.includes(key))),
  };
}

/** With what libpq takes where nothing is said. */
export function withLibpqDefaults(options: Options): Options {
  const { host = '', port = '5432', user = '', dbname = user } = options;
  const ofSeveral = host.includes(',') && { target_session_attrs: 'any', connect_timeout: '0' };
  return { ...ofSeveral, ...options, port, dbname };
}
