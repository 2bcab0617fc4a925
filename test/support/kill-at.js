// Preloaded into the command, which then dies of SIGKILL at exactly moment KILL_AT of its run. A moment is the start
// of a step, or just after a script or a promotion has been sent, which the server then carries out alone.
// KILL_AT is a moment's number; or a step, such as "db1 restart"; or `promotion`, for the first word to go ahead.
import { Socket } from 'node:net';
import process from 'node:process';

const { write } = Socket.prototype;
const { KILL_AT } = process.env;
let moments = 0;

Socket.prototype.write = function (chunk, ...rest) {
  const result = write.call(this, chunk, ...rest);
  const text = String(chunk);
  const step = this === process.stderr ? /^\[ *\d+\/\d+\] (.*?): /.exec(text)?.[1] : undefined;
  const isMoment = this === process.stderr ? step !== undefined : moments > 0 && /RUN_ID='|go\n$/.test(text);
  if (isMoment) moments++;
  const isDue = KILL_AT === 'promotion' ? /go\n$/.test(text) : step === KILL_AT || moments === Number(KILL_AT);
  if (isDue) process.kill(process.pid, 'SIGKILL');
  return result;
};
