// Tries the new version on one server, beside the old one.
import type { Context } from '../../../core/apply/context.js';
import type { OperationOf } from '../../../core/plan/plan.js';
import { layoutInputs } from '../../../core/server/layout.js';
import type { Spec } from '../../../core/spec/spec.js';
import { PgsteadyError, followedBy } from '../../../errors.js';
import type { Inputs } from '../../../host/shell.js';
import { quoteLiteral } from '../../../postgres/quote.js';
import { present } from '../../access/index.js';
import { type Inventory, takeInventory } from '../observe/inventory.js';
import { upgradeScripts } from '../scripts.js';
import { newLayoutOf, openUpgrade, upgradeInputs } from './inputs.js';

function rowsOf(texts: readonly (string | undefined)[]): string {
  return `unnest(array[${texts.map((text) => (text === undefined ? 'null' : quoteLiteral(text))).join(', ')}]::text[])`;
}

/** For an empty cluster of the new version. Each line of its answer is a problem, but for one that starts with "icu". */
function questionsAbout(spec: Spec, major: number, inventory: Inventory): string {
  const { extensions, libraries, settingNames, icuVersion } = inventory;
  const declared = present(spec.databases).flatMap((database) => present(database.extensions));
  const pinned = declared.filter(({ version }) => version !== undefined);
  const questions = [
    `select format('PostgreSQL ${major} has no extension "%s" here. Add its package to postgres.extraPackages, or drop it.', name)
      from ${rowsOf([...new Set([...extensions, ...declared.map(({ name }) => name)])])} as name
      where name not in (select name from pg_available_extensions)`,
    `select format('PostgreSQL ${major} has no version %s of the extension "%s" here, which the spec names.', wanted.version, name)
      from rows from (${rowsOf(pinned.map(({ name }) => name))}, ${rowsOf(pinned.map(({ version }) => version))}) as wanted (name, version)
      join pg_available_extensions using (name)
      where (name, wanted.version) not in (select name, version from pg_available_extension_versions)`,
    `select format('PostgreSQL ${major} has no setting "%s", which a role, a database or a function sets. Reset it there.', name)
      from ${rowsOf(settingNames)} as name where name !~ '[.]' and current_setting(name, true) is null`,
    ...libraries.map((library) => `load ${quoteLiteral(library)}`),
    ...(icuVersion === undefined
      ? []
      : [
          `select concat('icu ', ${quoteLiteral(icuVersion)}, ' to ', version)
            from pg_collation, pg_collation_actual_version(oid) as version
            where collname = 'und-x-icu' and version <> ${quoteLiteral(icuVersion)}`,
        ]),
  ];
  return questions.map((question) => `${question};\n`).join('');
}

export function inventoryInputs(spec: Spec, major: number, inventory: Inventory): Inputs {
  return {
    QUESTIONS: questionsAbout(spec, major, inventory),
    CATALOG_KILOBYTES: Math.ceil(inventory.catalogBytes / 1024),
  };
}

async function check(
  context: Context,
  { upgrade, primary, consentedIcu }: OperationOf<'check-upgrade'>,
): Promise<void> {
  const { spec } = context;
  const control = context.control(upgrade.server);
  const inventory = await takeInventory(context.control(primary.server), primary.server, primary.layout);
  await openUpgrade(context, upgrade);
  const output = await control.run(upgradeScripts.check, {
    ...upgradeInputs(spec, upgrade),
    ...inventoryInputs(spec, upgrade.major, inventory),
    PRIMARY_CHECKSUMS: inventory.hasChecksums ? 'on' : 'off',
    IS_PRIMARY: upgrade.server === primary.server,
  });
  const [STAGED_DIR, icuChange = ''] = output.split('\n');
  for (const { script, inputs } of upgrade.work.flatMap((work) => work.check ?? []))
    await control.run(script, { ...layoutInputs(newLayoutOf(upgrade)), ...inputs, STAGED_DIR });
  await control.run(upgradeScripts.noteChecked, { ICU_CHANGE: icuChange });
  if (icuChange !== '' && icuChange !== (consentedIcu ?? icuChange))
    throw new PgsteadyError(
      `ICU's collations go from version ${icuChange}, which the consent does not cover. Plan again.`,
    );
}

export async function checkUpgrade(context: Context, operation: OperationOf<'check-upgrade'>): Promise<void> {
  try {
    await check(context, operation);
  } catch (error) {
    throw error instanceof PgsteadyError ? followedBy(error, 'Nothing that clients see was changed.') : error;
  }
}
