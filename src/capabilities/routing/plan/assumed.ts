// The proxies of a cluster that no server was asked about.
import type { Draft } from '../../../core/plan/draft.js';
import type { Spec } from '../../../core/spec/spec.js';
import { blankTlsFacts, heldBy } from '../../tls/index.js';
import { proxyLayout } from '../host/layout.js';
import type { ObservedProxy } from '../observe.js';
import type { Proxy } from '../spec/spec.js';
import { routingState } from './state.js';

/** `build` is the draft that built the base spec. */
export function assumedProxies(spec: Spec, build?: Draft): ObservedProxy[] {
  const isSame = (a: Proxy, b: Proxy): boolean => a.kind === b.kind && a.host === b.host;
  const observed = (proxy: Proxy, leaving: boolean): ObservedProxy => {
    const old = build?.spec.proxies.find((other) => isSame(other, proxy));
    const [files, there] = [(old && build && routingState(build).serving.get(old)) ?? {}, old !== undefined];
    const tls = (old && build && heldBy(build, old)) ?? blankTlsFacts(proxyLayout(spec.name, proxy.kind).directory);
    return {
      proxy,
      leaving,
      facts: {
        installed: there,
        hasClient: there,
        version: '1.24',
        files,
        passwordsFit: there,
        serving: there,
        intact: there,
        taken: [],
        tls,
      },
    };
  };
  const former = build?.spec.proxies.filter((old) => !spec.proxies.some((proxy) => isSame(old, proxy))) ?? [];
  return [...spec.proxies.map((proxy) => observed(proxy, false)), ...former.map((proxy) => observed(proxy, true))];
}
