// What a snapshot holds for an upgrade.
import * as z from 'zod';
import { eventSchema } from '../../core/server/journal.js';
import { type SnapshotPart, fields, flag, maybe, number, text, texts } from '../../core/snapshot/fields.js';
import { layout } from '../../core/snapshot/servers.js';
import { type Bundle, STAGES, type UpgradeFacts } from './observe/facts.js';
import type { Inventory } from './observe/inventory.js';

const inventory = fields<Inventory>({
  databases: number,
  relations: number,
  largeObjects: number,
  catalogBytes: number,
  extensions: texts,
  libraries: texts,
  settingNames: texts,
  subscriptions: texts,
  hasChecksums: flag,
  icuVersion: maybe(text),
});

export const upgradeSnapshot: SnapshotPart = {
  serverFacts: (forms) => ({
    upgrade: maybe(
      fields<UpgradeFacts>({
        layout,
        stage: maybe(z.enum(STAGES)),
        icuChange: maybe(text),
        bundle: maybe(fields<Bundle>({ lastCheckpoint: text, start: number })),
        // Its reason may quote a log.
        rehearsal: maybe(eventSchema.extend({ reason: text.transform(() => '') })),
        oldDirectories: texts,
        packages: maybe(forms.shared(texts)),
        offered: maybe(z.array(number)),
        localFault: maybe(text),
      }),
    ),
  }),
  clusterFacts: (forms) => ({ inventory: maybe(z.union([inventory, forms.message])) }),
};
