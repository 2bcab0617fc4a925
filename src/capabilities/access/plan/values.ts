import type { Observation } from '../../../core/observe/state.js';
import type { Filler } from '../../../core/plan/config/filler.js';
import type { Spec } from '../../../core/spec/spec.js';
import type { AccessKeys } from '../spec/spec.js';

export function accessWithValues({ roles, databases }: Spec, fill: Filler, { access }: Observation): AccessKeys {
  const catalog = access?.catalog;
  return {
    roles: roles.map((role) => {
      const [path, found] = [['roles', role.name], catalog?.roles.get(role.name)];
      return {
        ...role,
        settings: role.settings && fill.settings(role.settings, path, found?.settings),
        databases: role.databases?.map(({ name, settings }) => ({
          name,
          settings: fill.settings(settings, [...path, 'databases', name], found?.databases.get(name)),
        })),
      };
    }),
    databases: databases.map((database) => ({
      ...database,
      settings:
        database.settings &&
        fill.settings(database.settings, ['databases', database.name], catalog?.databases.get(database.name)?.settings),
    })),
  };
}
