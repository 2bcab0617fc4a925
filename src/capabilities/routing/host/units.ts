// What both kinds of proxy have: the frame of a unit, and a tracker.
import { type Files, managedFile, unitText } from '../../../host/files.js';
import { TRACKER_ROLE } from '../../../postgres/names.js';
import { conninfo } from '../../../postgres/quote.js';
import { sessionOptions } from '../../../postgres/sessions.js';
import type { ProxyLayout } from './layout.js';
import { TRACKER_PROGRAMS } from './programs.js';
import { type Route, routeId } from './route.js';

export function unit(description: string, { runtime, user }: ProxyLayout, needs: string[], lines: string[]): string {
  return unitText({
    Unit: [
      `Description=${description}`,
      'Wants=network-online.target',
      'After=network-online.target',
      ...needs,
      'StartLimitIntervalSec=0',
    ],
    Service: [
      `User=${user}`,
      `RuntimeDirectory=${runtime}`,
      'RuntimeDirectoryMode=0700',
      'RuntimeDirectoryPreserve=yes',
      'Restart=always',
      'RestartSec=1',
      'LimitNOFILE=524288',
      'AmbientCapabilities=CAP_NET_BIND_SERVICE',
      ...lines,
    ],
    Install: ['WantedBy=multi-user.target'],
  });
}

export function perl({ directory }: ProxyLayout, program: string): string {
  return `/usr/bin/perl ${directory}/${program}.pl`;
}

/** What tracker.pl and control.pl read: rows of fields, with tabs between. */
export function trackerFiles(
  layout: ProxyLayout,
  routes: readonly Route[],
  settings: Record<string, string | number>,
): Files {
  const { kind, directory, runtime, trackerUnit, socketUnit } = layout;
  const rows = routes.map((route) => {
    const { address, port, readable, roots, major, database } = route;
    const link = conninfo({
      host: address,
      port: String(port),
      user: TRACKER_ROLE,
      dbname: database,
      passfile: `${directory}/pgpass`,
      application_name: 'pgsteady-scout',
      connect_timeout: '10',
      options: sessionOptions(major),
      ...(roots && { sslmode: 'verify-full', sslrootcert: roots }),
    });
    return ['server', routeId(route), address, port, Number(readable), link];
  });
  const needs = socketUnit ? [`Requires=${socketUnit}`, `After=${socketUnit}`] : [];
  return {
    ...TRACKER_PROGRAMS,
    routes: managedFile(
      [...Object.entries({ kind, run: `/run/${runtime}`, ...settings }), ...rows].map((row) => row.join('\t')),
    ),
    [trackerUnit]: unit(`Finds the primary for ${runtime}`, layout, needs, [
      `ExecStart=${perl(layout, 'tracker')}`,
      'RestartSec=200ms',
    ]),
  };
}
