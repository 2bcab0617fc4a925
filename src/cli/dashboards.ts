// The dashboards, which the build leaves beside the command, so that no run has to load Grafana's SDK.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Files } from '../host/files.js';

export function builtDashboards(): Files {
  const names = readdirSync(join(__dirname, 'dashboards')).map((name) => `dashboards/${name}`);
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(__dirname, name), 'utf8')]));
}
