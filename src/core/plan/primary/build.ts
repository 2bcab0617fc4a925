// Makes the first server of a new cluster.
import { restorePrimary, restoreText } from '../../../capabilities/backup/plan/restore.js';
import { refuseBuildOverBackups } from '../../../capabilities/backup/plan/sites.js';
import { encodingNamed, encodingOfLocale, sameSpelling, takesUtf8 } from '../../../postgres/encodings.js';
import { listOf } from '../../../text.js';
import { restartTarget, startUp } from '../config/configure.js';
import { commitRuleOf } from '../config/desired.js';
import { PRIMARY, ROLLOUT } from '../dependencies.js';
import type { Draft } from '../draft.js';
import { namesOf, whyLeftAlone } from '../node-facts.js';
import { hasLocale } from '../preflight/identity.js';
import { prepareHosts } from '../prepare.js';
import { recordWrite } from '../record.js';

export function buildPrimary(draft: Draft): void {
  const { spec } = draft;
  const node = draft.node(spec.primary);
  const { seen } = node;
  const unseen = draft.nodes.filter((other) => !other.seen && !other.leaving);
  if (unseen.length > 0) {
    draft.refuse(
      undefined,
      `A cluster is built only when every server can be seen, since ${listOf(namesOf(unseen), 'or')} may hold its data.`,
    );
  }
  if (!seen || !node.managed)
    return draft.refuse(node, `${node.name} ${whyLeftAlone(node)}, so the cluster cannot be built on it.`);
  refuseBuildOverBackups(draft);
  const { encoding } = spec.postgres.initdb;
  const { locale = takesUtf8(encoding) && hasLocale(seen, 'C.UTF-8') ? 'C.UTF-8' : 'C' } = spec.postgres.initdb;
  const needed = encodingOfLocale(locale) ?? encoding;
  if (!spec.restore && !sameSpelling(needed, encodingNamed(encoding) ?? needed) && !sameSpelling(encoding, 'SQL_ASCII'))
    draft.refuse(undefined, `postgres.initdb: the locale ${locale} needs the encoding ${needed}, and not ${encoding}.`);

  draft.primary = node;
  draft.record &&= { ...draft.record, promotion: { ...draft.record.promotion, server: node.name } };
  prepareHosts(draft, draft.nodes);
  node.takeFirstData();
  const write = recordWrite(draft, {
    primary: node.name,
    initdb: { encoding, locale },
    restored: spec.restore && restoreText(spec.restore),
  });
  const aside = seen.data.kind === 'unfinished' ? `${node.server.dataDir}.aside` : undefined;
  const reason = `a new cluster in ${encoding}, ${locale}, with checksums`;
  if (spec.restore) restorePrimary(draft, node, spec.restore, write, aside);
  else draft.add(node, { action: 'initdb', encoding, locale, aside, write }, { reason });

  node.follows = [];
  node.commitRule = commitRuleOf(undefined, { ...spec.postgres.settings, ...node.server.settings });
  const { startup, changes } = startUp(draft, node, restartTarget(draft, node));
  node.takeWrites();
  draft.add(node, { action: 'start', startup }, { reason: 'as the primary', changes, part: PRIMARY, needs: [ROLLOUT] });
}
