// Retention is the only thing that deletes a backup, so a change that would needs consent.
import type { Draft } from '../../../core/plan/draft.js';
import { countOf, listOf } from '../../../text.js';
import { RETENTION_FILE, retentionFile, retentionIn } from '../host/setup.js';
import { expiredBy, retentionText } from './expiry.js';
import { clockIn } from './health.js';
import { ARCHIVE, RETENTION } from './parts.js';
import { ownDesigns } from './setups.js';
import { backupState } from './state.js';

export function applyRetention(draft: Draft): void {
  const { spec, primary, observation } = draft;
  const backups = backupState(draft);
  const { repository: state, setups } = backups;
  if (!spec.backup || !setups?.ready.has(primary) || state.kind === 'failed') return;
  const { retention, repository } = spec.backup;
  // Expiry runs where the backup does.
  const runners = ownDesigns(draft)
    .filter(({ party: { node } }) => (repository.host ? !node : node && setups.ready.has(node)))
    .map(({ party, facts: { files } }) => {
      const stored = files.settings?.includes(`REPOSITORY_ID='${repository.id}'`) ? files[RETENTION_FILE] : undefined;
      return { ...party, stored: retentionIn(stored) };
    });
  const due = runners.filter(({ stored }) => retentionFile(stored) !== retentionFile(retention));
  const [first] = due;
  if (!first || state.kind === 'unknown') return;

  const before = (runners.find(({ node }) => node === primary) ?? first).stored;
  const [existing, now] = [state.kind === 'read' ? state.backups : [], clockIn(observation) ?? 0];
  const doomed = expiredBy(before, existing, now);
  const lost = expiredBy(retention, existing, now).filter((label) => !doomed.includes(label));
  const names =
    lost.length > 3 ? `${countOf(lost.length, 'backup')}, from ${lost[0] ?? ''} to ${lost.at(-1) ?? ''}` : listOf(lost);
  if (lost.length > 0) {
    const { token, granted } = draft.consent('expire', [], [retention, lost]);
    if (!granted)
      return draft.refusePart(
        undefined,
        `Keeping ${retentionText(retention)} would delete ${names} after the next backup.`,
        token,
      );
  }
  const gate = state.kind === 'closed' ? ', unless that would delete a backup that is there' : '';
  draft.add(
    first.setup,
    { action: 'retention', setups: due.map(({ setup }) => setup), retention, unlessExpiring: state.kind === 'closed' },
    {
      reason: `keep ${retentionText(retention)}${lost.length > 0 ? `; the next backup deletes ${names}` : gate}`,
      impact: lost.length > 0 ? 'destructive' : 'none',
      part: RETENTION,
      needs: [ARCHIVE],
      changes: [
        {
          kind: 'backup',
          name: 'backup.retention',
          before: retentionText(first.stored),
          after: retentionText(retention),
        },
      ],
    },
  );
}
