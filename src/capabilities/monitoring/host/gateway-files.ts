// The one program of a site that answers on the network: an HAProxy, which asks for TLS and the password. The exporters
// behind it listen on sockets that only it may open, so they take no port from any that the host already runs.
import type { Spec } from '../../../core/spec/spec.js';
import { type Files, managedFile, unitFile, unitText } from '../../../host/files.js';
import { etcdLayout } from '../../patroni/index.js';
import { balancerMetricsSocket } from '../../routing/index.js';
import { type SiteLayout, socketOf } from './layout.js';
import type { Endpoint } from './targets.js';

export const GATEWAY_USER = 'haproxy';

function upstreamOf({ name: cluster, patroni }: Spec, layout: SiteLayout, { job, name }: Endpoint): string {
  if (job === 'haproxy') return `unix@${balancerMetricsSocket(cluster)}`;
  if (job === 'patroni') return `127.0.0.1:${patroni?.api.port ?? 0}${patroni?.api.tls ? ' ssl verify none' : ''}`;
  if (job === 'etcd')
    return `127.0.0.1:${patroni?.ownEtcd?.port ?? 0} ssl verify none crt ${layout.runDir}-gateway/etcd.pem`;
  return `unix@${socketOf(layout, name)}`;
}

function gatewayConfig(spec: Spec, layout: SiteLayout, port: number, endpoints: Endpoint[]): string {
  const section = (title: string, ...lines: string[]): string[] => ['', title, ...lines.map((line) => `  ${line}`)];
  return managedFile([
    ...section('global', `user ${GATEWAY_USER}`, `group ${GATEWAY_USER}`, 'maxconn 100', 'nbthread 1'),
    ...section(
      'defaults',
      'mode http',
      'retries 0',
      'timeout connect 3s',
      'timeout http-request 10s',
      'timeout http-keep-alive 150s',
      'timeout client 150s',
      'timeout server 30s',
    ),
    ...section(
      'frontend metrics',
      `bind "\${EVERY_ADDRESS}:${port}" v4v6 ssl crt ${layout.tlsDir}/member.pem ssl-min-ver TLSv1.2`,
      `http-request auth realm metrics unless { req.fhdr(authorization),sha2(256),hex -m str -f ${layout.secretFile} }`,
      'http-request deny unless METH_GET',
      'http-request del-header authorization',
      ...endpoints.map(({ name }) => `use_backend ${name} if { path /${name} }`),
    ),
    // Whatever else an upstream offers stays out of reach.
    ...endpoints.flatMap((endpoint) =>
      section(
        `backend ${endpoint.name}`,
        'http-request set-uri /metrics',
        `server local ${upstreamOf(spec, layout, endpoint)}`,
      ),
    ),
  ]);
}

export function gatewayFiles(spec: Spec, layout: SiteLayout, port: number, endpoints: Endpoint[]): Files {
  const { directory, prefix, runDir, tlsDir } = layout;
  const forEtcd = [`${etcdLayout(spec.name).tlsDir}/member.pem`, `${tlsDir}/member.pem`, `${runDir}-gateway/etcd.pem`];
  const words = [`${directory}/gateway.cfg`, ...(endpoints.some(({ job }) => job === 'etcd') ? forEtcd : [])];
  return {
    [`${directory}/gateway.cfg`]: gatewayConfig(spec, layout, port, endpoints),
    [unitFile(`${prefix}-gateway.service`)]: unitText({
      Unit: [
        `Description=Serves the metrics of ${spec.name}, with TLS and a password`,
        'After=network.target',
        'StartLimitIntervalSec=0',
      ],
      Service: [
        'Type=notify',
        `RuntimeDirectory=${prefix}-gateway`,
        'RuntimeDirectoryMode=0700',
        `ExecStart=/bin/bash ${directory}/gateway ${words.join(' ')}`,
        'KillMode=mixed',
        'SuccessExitStatus=143',
        'Restart=always',
        'RestartSec=2',
      ],
      Install: ['WantedBy=multi-user.target'],
    }),
  };
}
