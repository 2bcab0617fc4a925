// Preloaded into the command, which then dies of SIGKILL at exactly moment KILL_AT of its run. A moment is the start
// of a step, or just after a script or a promotion has been sent, which the server then carries out alone.
// KILL_AT is a moment's number; or a step, such as "db1 restart"; or `promotion`, for the first word to go ahead, and
// "word 4" for the fourth.
import { Socket } from 'node:net';
import process from 'node:process';

const { write } = Socket.prototype;
const { KILL_AT } = process.env;
const fatalWord = KILL_AT === 'promotion' ? 'word 1' : KILL_AT;
let moments = 0;
let words = 0;

Socket.prototype.write = function (chunk, ...rest) {
  const result = write.call(this, chunk, ...rest);
  const text = String(chunk);
  const step = this === process.stderr ? /^\[ *\d+\/\d+\] (.*?): /.exec(text)?.[1] : undefined;
  const isWord = text.endsWith('go\n');
  const isMoment = this === process.stderr ? step !== undefined : moments > 0 && (isWord || text.includes("RUN_ID='"));
  if (isMoment) moments++;
  if (isWord) words++;
  const isDue = fatalWord === `word ${words}` || step === KILL_AT || moments === Number(KILL_AT);
  if (isDue) process.kill(process.pid, 'SIGKILL');
  return result;
};
