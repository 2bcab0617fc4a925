// Holds clients back while a server stops and starts. Each hold is a script on the proxy's host, which undoes it by
// itself when this run goes silent.
import { createInterface } from 'node:readline';
import type { ClientHolder, Context } from '../../../core/apply/context.js';
import { PgsteadyError, messageOf } from '../../../errors.js';
import { type Host, startScript } from '../../../host/host.js';
import { allSettled } from '../../../promises.js';
import { proxyInputs, proxyLayout } from '../host/layout.js';
import { routeId } from '../host/route.js';
import type { ProxyHold } from '../plan/state.js';
import { routingScripts } from '../scripts.js';
import type { Proxy } from '../spec/spec.js';

const HEARTBEAT_MS = 1000;
/** A host that has gone silent must not keep the other poolers paused. */
const ANSWER_MS = 3000;
const START_MS = 20_000;

interface Hold {
  proxy: Proxy;
  send(line: string): void;
  answer(patienceMs: number): Promise<string>;
  end(): void;
}

function holdOn(context: Context, proxy: Proxy, host: Host, command: string): Hold {
  const inputs = { ...proxyInputs(proxyLayout(context.spec.name, proxy.kind)), ARGUMENTS: command };
  const { stdin, stdout, finished } = startScript(host, routingScripts.hold, inputs);
  const lines = createInterface({ input: stdout })[Symbol.asyncIterator]();
  const heartbeat = setInterval(() => stdin.write('\n'), HEARTBEAT_MS).unref();
  const failure = (why: string): PgsteadyError => new PgsteadyError(`The ${proxy.kind} on ${proxy.host} ${why}`);
  return {
    proxy,
    send: (line) => void stdin.write(`${line}\n`),
    answer: (patienceMs) =>
      new Promise((resolve, reject) => {
        const timer = setTimeout(() => reject(failure('does not answer.')), patienceMs);
        void lines.next().then(async (next) => {
          clearTimeout(timer);
          if (next.done) reject(failure(`failed: ${await finished.then(() => 'its script ended.', messageOf)}`));
          else resolve(next.value);
        });
      }),
    end: () => {
      clearInterval(heartbeat);
      stdin.end();
    },
  };
}

/** Every host is reached before any hold starts, so that none is left behind. */
async function holdsOn(context: Context, proxies: readonly Proxy[], command: string): Promise<Hold[]> {
  const reached = await Promise.all(proxies.map(async (proxy) => ({ proxy, host: await context.host(proxy) })));
  return reached.map(({ proxy, host }) => holdOn(context, proxy, host, command));
}

/** The poolers around one stop of the primary. */
interface Pause {
  /** Throws, with nothing left paused, if a transaction does not end in time. */
  begin(): Promise<void>;
  /** With `moved`, clients go to the new place. It may be called again, and never throws. */
  end(moved: boolean): Promise<void>;
}

async function preparePause(context: Context, planned: ProxyHold): Promise<Pause> {
  const drainMs = context.spec.pooler?.drainMs ?? 0;
  const holds = await holdsOn(context, planned.poolers, `pause ${drainMs / 1000}`);
  const paused = new Set<Hold>();
  const pause: Pause = {
    begin: () =>
      allSettled(
        holds.map(async (hold) => {
          hold.send('pause');
          const [, outcome, detail = ''] = /^(\S*) ?(.*)/.exec(await hold.answer(drainMs + ANSWER_MS)) ?? [];
          if (outcome === 'paused') return void paused.add(hold);
          const why =
            outcome === 'busy'
              ? `a transaction${detail && ` of ${detail}`} was still open after pooler.drainTimeout, ${drainMs / 1000} s`
              : detail;
          throw new PgsteadyError(`The pooler on ${hold.proxy.host} could not pause: ${why}. Its clients go on.`);
        }),
      ).catch(async (error: unknown) => {
        await pause.end(false);
        throw error;
      }),
    end: async (moved) => {
      const resumed = holds.splice(0).map(async (hold) => {
        if (paused.has(hold)) hold.send(moved ? `resume ${planned.to.address} ${planned.to.port}` : 'resume');
        hold.end();
        if (paused.has(hold))
          await hold
            .answer(ANSWER_MS)
            .catch((error: unknown) => context.progress.note(`warning: ${messageOf(error)} It resumes by itself.`));
      });
      await Promise.all(resumed);
    },
  };
  await Promise.all(holds.map((hold) => hold.answer(START_MS))).catch(async (error: unknown) => {
    await pause.end(false);
    throw error;
  });
  return pause;
}

async function withPause(
  context: Context,
  planned: ProxyHold,
  work: (begin: Pause['begin']) => Promise<void>,
): Promise<void> {
  const pause = await preparePause(context, planned);
  try {
    await work(() => pause.begin());
    await pause.end(true);
  } finally {
    await pause.end(false);
  }
}

async function whileDrained(context: Context, planned: ProxyHold, work: () => Promise<void>): Promise<void> {
  const drainMs = context.spec.loadBalancer?.drainMs ?? 0;
  const holds = await holdsOn(context, planned.balancers, `drain ${drainMs / 1000} ${routeId(planned.from)}`);
  try {
    await allSettled(
      holds.map(async (hold) => {
        const sessions = Number((await hold.answer(drainMs + START_MS)).split(' ')[1]);
        if (sessions > 0)
          context.progress.note(`sessions through ${hold.proxy.host} that are still open, and end now: ${sessions}`);
      }),
    );
    await work();
  } finally {
    for (const hold of holds) hold.end();
  }
}

export const proxyHolder: ClientHolder = { withPause, whileDrained };
