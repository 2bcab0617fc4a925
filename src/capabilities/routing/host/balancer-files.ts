// HAProxy's configuration and units.
import { type Files, managedFile, unitText } from '../../../host/files.js';
import type { LoadBalancer } from '../spec/spec.js';
import type { ProxyLayout } from './layout.js';
import { type Route, routeId } from './route.js';
import { perl, trackerFiles, unit } from './units.js';

export interface BalancerDesign {
  balancer: LoadBalancer;
  routes: Route[];
  /** In order. Whoever matches none is turned away, unless this is absent. */
  clients?: { verdict: 'accept' | 'reject'; network: string }[];
  /** Where it serves its metrics, if anything reads them. */
  metricsSocket?: string;
}

function haproxyConfig({ runtime }: ProxyLayout, { balancer, routes, clients, metricsSocket }: BalancerDesign): string {
  const gate = clients
    ? [
        ...clients.map(({ verdict, network }) => `tcp-request connection ${verdict} if { src ${network} }`),
        'tcp-request connection reject',
      ]
    : [];
  const server = (route: Route, name: string, options: string): string => `server ${name} ${routeId(route)} ${options}`;
  const check = `check addr unix@/run/${runtime}.socket`;
  const section = (title: string, lines: string[]): string[] => [title, ...lines.map((line) => `  ${line}`), ''];
  const listen = (name: string, port: number, servers: string[]): string[] =>
    section(`listen ${name}`, [`bind :::${port} v4v6`, ...gate, 'option httpchk', 'http-check send-state', ...servers]);
  return managedFile([
    ...section('global', [
      `maxconn ${balancer.maxClients}`,
      `stats socket /run/${runtime}/admin mode 600 level admin expose-fd listeners`,
      `server-state-file /run/${runtime}/states`,
      'max-spread-checks 1ms',
    ]),
    ...section('defaults', [
      'mode tcp',
      'balance leastconn',
      'option tcpka',
      // A session that is shut down while it waits to retry is never closed, and its client hangs.
      'retries 0',
      // A database session may be idle for as long as it likes.
      'timeout connect 3s',
      'timeout client 24d',
      'timeout server 24d',
      'timeout client-fin 30s',
      'timeout check 10s',
      // Without its predecessor's verdicts, a reloaded process would take every server for the primary until it had asked.
      'load-server-state-from-file global',
      // A name that does not resolve yet gets an address that leads nowhere. With none, the tracker could not give it one.
      'default-server inter 200ms rise 1 fall 1 init-addr libc,255.255.255.255',
    ]),
    ...listen(
      'write',
      balancer.writePort,
      routes.map((route) => server(route, routeId(route), `${check} on-marked-down shutdown-sessions`)),
    ),
    ...listen('read', balancer.readPort, [
      ...routes.filter(({ readable }) => readable).map((route) => server(route, routeId(route), check)),
      ...routes.map((route) =>
        server(
          route,
          `${routeId(route)}-primary`,
          `backup track write/${routeId(route)} on-marked-down shutdown-sessions`,
        ),
      ),
    ]),
    ...(metricsSocket === undefined
      ? []
      : section('frontend metrics', [
          'mode http',
          `bind unix@${metricsSocket} mode 600`,
          'timeout client 30s',
          'http-request use-service prometheus-exporter',
        ])),
  ]);
}

export function balancerFiles(layout: ProxyLayout, design: BalancerDesign): Files {
  const { directory, runtime, socketUnit = '', user } = layout;
  const { writePort, readPort, maxLag } = design.balancer;
  const haproxy = `/usr/sbin/haproxy -Ws -f ${directory}/haproxy.cfg`;
  return {
    ...trackerFiles(layout, design.routes, { ports: `${writePort} ${readPort}`, maxLag }),
    'haproxy.cfg': haproxyConfig(layout, design),
    [socketUnit]: unitText({
      Socket: [
        `ListenStream=/run/${runtime}.socket`,
        `SocketUser=${user}`,
        'SocketMode=0600',
        'TriggerLimitIntervalSec=0',
      ],
      Install: ['WantedBy=sockets.target'],
    }),
    [layout.unit]: unit(
      `HAProxy for ${runtime}`,
      layout,
      [`Wants=${socketUnit}`, `After=${socketUnit}`],
      [
        'Type=notify',
        `ExecStartPre=/bin/sh -c 'echo 1 >/run/${runtime}/states'`,
        `ExecStart=${haproxy}`,
        `ExecReload=${haproxy} -c -q`,
        `ExecReload=${perl(layout, 'control')} reload $MAINPID`,
        'KillMode=mixed',
        'SuccessExitStatus=143',
      ],
    ),
  };
}
