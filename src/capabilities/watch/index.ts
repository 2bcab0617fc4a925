// `notify`, the history of events, and who can reach whom.
import type { Capability } from '../../core/capability.js';
import { Notifications, watchActions } from './apply.js';
import { notifierFor, notifierIn } from './notifier.js';
import { type WatchDocument, eventProblems, resolveNotify, watchKeys } from './spec.js';

export { observeLinks } from './connectivity/observe.js';
export { linkResults, linkTables } from './connectivity/report.js';
export { readEvents } from './events.js';
export { installNotifiers } from './plan.js';
export { kindFault } from './spec.js';

export const watch = {
  name: 'watch',
  spec: {
    keys: watchKeys,
    resolve: resolveNotify,
    mapsWithSecrets: ({ notify }: WatchDocument) => [['variable', ['notify', 'environment'], notify?.environment]],
    needs: ({ notify }) => ({ commands: [{ owner: 'notify', environment: notify?.environment }] }),
    problems: eventProblems,
  },
  observe: {
    probe: () => ({ script: 'file_section notify "$STATE_DIR/notify"\n', inputs: {} }),
    serverFacts: ({ probe }) => ({ notifier: probe.get('notify') }),
  },
  snapshot: { serverFacts: (forms) => ({ notifier: notifierIn(forms) }) },
  assume: { builtServer: (_seen, { draft }) => ({ notifier: notifierFor(draft.spec) }) },
  plan: {
    withValues: ({ notify }, fill) => ({
      notify: notify && { ...notify, environment: fill.environment(notify.environment, 'notify') },
    }),
  },
  actions: watchActions,
  listener: ({ notify }, progress) => notify && new Notifications((message) => progress.note(`warning: ${message}`)),
} satisfies Capability;
