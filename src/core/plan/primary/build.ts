// Makes the first server of a new cluster.
import { encodingNamed, encodingOfLocale, sameSpelling, takesUtf8 } from '../../../postgres/encodings.js';
import { listOf } from '../../../text.js';
import type { ClusterRecord } from '../../server/record.js';
import { restartTarget, startUp } from '../config/configure.js';
import { commitRuleOf } from '../config/desired.js';
import type { Draft } from '../draft.js';
import { namesOf, whyLeftAlone } from '../node-facts.js';
import { PRIMARY, ROLLOUT } from '../parts.js';
import type { RecordWrite } from '../plan.js';
import { hasLocale } from '../preflight/identity.js';
import { recordWrite } from '../record.js';

export function requireEveryServer(draft: Draft): void {
  const unseen = draft.nodes.filter((other) => !other.seen && !other.leaving);
  if (unseen.length > 0) {
    draft.refusePlan(
      undefined,
      `A cluster is built only when every server can be seen, since ${listOf(namesOf(unseen), 'or')} may hold its data.`,
    );
  }
  const node = draft.node(draft.spec.primary);
  if (!node.managed)
    draft.refusePlan(node, `${node.name} ${whyLeftAlone(node)}, so the cluster cannot be built on it.`);
}

function initdbOptions({ spec, primary: { seen } }: Draft): ClusterRecord['initdb'] {
  const { encoding, locale } = spec.postgres.initdb;
  return { encoding, locale: locale ?? (takesUtf8(encoding) && seen && hasLocale(seen, 'C.UTF-8') ? 'C.UTF-8' : 'C') };
}

export function chooseFirstPrimary(draft: Draft): void {
  draft.primary = draft.node(draft.spec.primary);
  draft.record &&= { ...draft.record, promotion: { ...draft.record.promotion, server: draft.primary.name } };
}

/** For the step that gives the primary its data. `restored` says where from, unless that is initdb. */
export function claimFirstData(draft: Draft, restored?: string): { write: RecordWrite; aside?: string } {
  const { primary } = draft;
  primary.takeFirstData();
  return {
    write: recordWrite(draft, { primary: primary.name, initdb: initdbOptions(draft), restored }),
    aside: primary.seen?.data.kind === 'unfinished' ? `${primary.server.dataDir}.aside` : undefined,
  };
}

export function initPrimary(draft: Draft): void {
  const { encoding, locale } = initdbOptions(draft);
  const ofLocale = encodingOfLocale(locale) ?? encoding;
  if (!sameSpelling(ofLocale, encodingNamed(encoding) ?? ofLocale) && !sameSpelling(encoding, 'SQL_ASCII'))
    draft.refusePlan(
      undefined,
      `postgres.initdb: the locale ${locale} needs the encoding ${ofLocale}, and not ${encoding}.`,
    );
  const reason = `a new cluster in ${encoding}, ${locale}, with checksums`;
  draft.add(draft.primary, { action: 'initdb', encoding, locale, ...claimFirstData(draft) }, { reason });
}

export function startFirstPrimary(draft: Draft): void {
  const { spec, primary } = draft;
  primary.follows = [];
  primary.commitRule = commitRuleOf(undefined, { ...spec.postgres.settings, ...primary.server.settings });
  const { startup, changes } = startUp(draft, primary, restartTarget(draft, primary));
  primary.takeWrites();
  draft.add(
    primary,
    { action: 'start', startup },
    { reason: 'as the primary', changes, part: PRIMARY, needs: [ROLLOUT] },
  );
}
