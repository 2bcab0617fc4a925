import { shortHash } from '../../text.js';

/** It names the act, the cluster and the servers, and is good only for this `state` of this cluster. */
export function consentToken(
  cluster: { name: string; systemId?: string },
  act: string,
  servers: readonly { name: string }[],
  state: unknown,
): string {
  const names = servers.map(({ name }) => encodeURIComponent(name).replace(/[!'()*~]/g, '_')).join(':');
  return `${act}:${cluster.name}${names && `/${names}`}@${shortHash(JSON.stringify([cluster.systemId, state]))}`;
}
