// The scripts of an upgrade, with the libraries that they call.
import { awaitGoLib, configLib, installLib, logLib, serviceLib } from '../../core/server/scripts.js';
import dataLib from '../../core/server/scripts/data-lib.sh';
import { perlFunction, perlVariable } from '../../host/shell.js';
import { CLIENT_LIB, SCRATCH_COPY_LIB } from '../backup/index.js';
import analyze from './scripts/analyze.sh';
import back from './scripts/back.sh';
import catchUp from './scripts/catch-up.sh';
import check from './scripts/check.sh';
import copyLive from './scripts/copy-live.pl';
import forward from './scripts/forward.sh';
import inventory from './scripts/inventory.sh';
import obstaclesLib from './scripts/obstacles-lib.sh';
import open from './scripts/open.sh';
import pack from './scripts/pack.pl';
import placesLib from './scripts/places-lib.sh';
import primary from './scripts/primary.sh';
import probe from './scripts/probe.sh';
import rehearsalJob from './scripts/rehearsal-job.sh';
import rehearse from './scripts/rehearse.sh';
import settle from './scripts/settle.sh';
import stageLib from './scripts/stage-lib.sh';
import stagedLib from './scripts/staged-lib.sh';
import standby from './scripts/standby.sh';
import unpack from './scripts/unpack.pl';

const stagingLib = serviceLib + placesLib + obstaclesLib + perlFunction('pack_cluster', pack) + stagedLib;
const upgradeLib = stagingLib + awaitGoLib + logLib + stageLib;

export const upgradeScripts = {
  analyze: CLIENT_LIB + analyze,
  back: upgradeLib + back,
  bundle: 'drop_root cat "$WORK_DIR/upgrade-files.gz"\n',
  catchUp: configLib + catchUp,
  check: upgradeLib + configLib + check,
  forward: upgradeLib + dataLib + installLib + forward,
  inventory: CLIENT_LIB + inventory,
  leaveForClone: `${upgradeLib}begin_step\ntrap settle EXIT\nenter_stage committed\n`,
  noteChecked: 'begin_step\nput_file "$STATE_DIR/upgrade/checked" "$ICU_CHANGE"\n',
  open: upgradeLib + open,
  primary: upgradeLib + primary,
  probe,
  rehearsalJob: stagingLib + SCRATCH_COPY_LIB + perlVariable('COPY_LIVE', copyLive) + rehearsalJob,
  rehearse,
  removeBundle: 'begin_step\ndrop_root rm -f "$WORK_DIR"/upgrade-files.{about,gz}\n',
  runSettle: 'begin_step\n[ ! -e "$STATE_DIR/upgrade/settle" ] || bash "$STATE_DIR/upgrade/settle" </dev/null\n',
  settle,
  stagedSystemId: `${placesLib}control_field "$NEW_BIN_DIR" "$STAGED_DIR" 'Database system identifier'\n`,
  standby: upgradeLib + perlVariable('UNPACK', unpack) + standby,
};
