// The inputs of the scripts that prepare, configure and start a server.
import { managedFile } from '../../host/files.js';
import type { Inputs } from '../../host/shell.js';
import type { Settings } from '../../postgres/catalogue.js';
import { renderSettings } from '../../postgres/conf-file.js';
import { convertHbaLine, convertIdentLine, convertSettings } from '../../postgres/config-text.js';
import { encoded } from '../../postgres/encodings.js';
import { trialLoginOptions } from '../../postgres/sessions.js';
import type { Startup } from '../plan/plan.js';
import { type ServerConfig, debianConf, launcher, mainConf, pgCtlConf, unitDropIn } from '../server/files.js';
import type { Layout } from '../server/layout.js';
import { type HeldRecord, recordFiles } from '../server/record.js';
import { RESTART_POLICY } from '../server/scripts.js';
import { maskedSetting } from '../spec/masking.js';
import type { Spec } from '../spec/spec.js';

export function prepareInputs(layout: Layout): Inputs {
  return {
    DEBIAN_CONF: debianConf(layout),
    LAUNCHER: launcher(layout),
    PG_CTL_CONF: pgCtlConf(layout),
    DROP_IN: unitDropIn(layout),
    RESTART_POLICY,
    SKIPS_RELOAD: false,
  };
}

export function recordInputs(held: HeldRecord): Inputs {
  const files = recordFiles(held);
  return { RECORD: files.record, PEERS: files.peers, PROMOTION_CONF: files.promotion };
}

function settingsFile({ postgres }: Spec, settings: Settings): string {
  return managedFile(renderSettings(convertSettings(settings, (text) => encoded(text, postgres.initdb.encoding))));
}

export function configInputs(spec: Spec, layout: Layout, { settings, hba, ident }: ServerConfig): Inputs {
  const encode = (text: string): string => encoded(text, spec.postgres.initdb.encoding);
  const isSecret = ([name, value]: [string, string]): boolean =>
    maskedSetting(name, value) !== value || spec.secrets.some((secret) => secret.name === name);
  return {
    MAIN_CONF: mainConf(layout),
    SETTINGS_CONF: settingsFile(spec, settings),
    SETTINGS_ARE_SECRET: Object.entries(settings).some(isSecret),
    HBA_CONF: managedFile(hba.map((rule) => convertHbaLine(rule, encode))),
    IDENT_CONF: managedFile(ident.map((entry) => convertIdentLine(entry, encode))),
    LOGIN_OPTIONS: trialLoginOptions(layout.major, settings),
  };
}

export function startInputs(
  spec: Spec,
  layout: Layout,
  { config, fallback, moveWal, asPrimary, keepRecovery }: Startup,
): Inputs {
  return {
    ...configInputs(spec, layout, config),
    FALLBACK_CONF: fallback && settingsFile(spec, fallback),
    MOVE_WAL: moveWal,
    AS_PRIMARY: asPrimary,
    KEEP_RECOVERY: keepRecovery,
    GATED: false,
  };
}
