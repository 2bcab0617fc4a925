// The inputs of the scripts that configure and start a server.
import { type ServerConfig, mainConf, managedFile } from '../host/files.js';
import type { Layout } from '../host/layout.js';
import type { Inputs } from '../host/shell.js';
import type { Startup } from '../plan/plan.js';
import { renderSettings } from '../postgres/conf-file.js';
import { trialLoginOptions } from '../postgres/sessions.js';

export function configInputs(layout: Layout, { settings, hba, ident }: ServerConfig): Inputs {
  return {
    MAIN_CONF: mainConf(layout),
    SETTINGS_CONF: managedFile(renderSettings(settings)),
    HBA_CONF: managedFile(hba),
    IDENT_CONF: managedFile(ident),
    LOGIN_OPTIONS: trialLoginOptions(layout.major, settings),
  };
}

export function startInputs(layout: Layout, { config, fallback, moveWal, asPrimary, keepRecovery }: Startup): Inputs {
  return {
    ...configInputs(layout, config),
    FALLBACK_CONF: fallback && managedFile(renderSettings(fallback)),
    MOVE_WAL: moveWal,
    AS_PRIMARY: asPrimary,
    KEEP_RECOVERY: keepRecovery,
    GATED: false,
  };
}
