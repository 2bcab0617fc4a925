// Specs for tests that contact no server.
import { planAgainst } from '../../src/cluster/plan.ts';
import { parseSpec } from '../../src/cluster/spec.ts';

export function documentWith(count, names = Array.from({ length: count }, (_, index) => `db${index + 1}`)) {
  return {
    name: 'orders',
    primary: names[0],
    servers: Object.fromEntries(names.map((name, index) => [name, { host: `host${index + 1}.invalid` }])),
    postgres: { version: 17, settings: { max_connections: 200 } },
    replication: { synchronous: { standbys: names.slice(0, 3) } },
  };
}

/** The plan for `edit`, on a cluster that matches `base`. */
export function planOfEdit(base, edit) {
  const document = structuredClone(base);
  edit(document);
  return planAgainst(parseSpec({ document }), parseSpec({ document: base }), 'old.yaml', Date.parse('2027-01-01'));
}
