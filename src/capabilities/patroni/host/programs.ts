// What Patroni and pgsteady's scripts run on a server, by file name.
import { configLib, rewindLibs, sealLib, storedSlotsLib } from '../../../core/server/scripts.js';
import event from '../../../core/server/scripts/event.pl';
import lib from '../../../host/scripts/lib.sh';
import { perlFunction } from '../../../host/shell.js';
import lacksWal from '../hooks/lacks-wal.sh';
import notePromotion from '../hooks/note-promotion.sh';
import onRoleChange from '../hooks/on-role-change.sh';
import pgRewind from '../hooks/pg-rewind.sh';
import postgres from '../hooks/postgres.sh';
import postmasterAnswers from '../hooks/postmaster-answers.pl';
import readPromotion from '../hooks/read-promotion.pl';
import service from '../hooks/service.sh';
import watch from '../hooks/watch.sh';
import patroniLib from '../scripts/patroni-lib.sh';

/** Each gets the server's layout before it. */
export const HOOKS = {
  'lacks-wal': lib + patroniLib + lacksWal,
  'note-promotion': lib + configLib + patroniLib + perlFunction('read_promotion', readPromotion) + notePromotion,
  'on-role-change': onRoleChange,
  pg_rewind: lib + rewindLibs + sealLib + configLib + storedSlotsLib + patroniLib + pgRewind,
  postgres,
  watch: lib + patroniLib + perlFunction('postmaster_answers', postmasterAnswers) + watch,
};

export const LIBRARIES = { event, 'service.sh': patroniLib + service };
