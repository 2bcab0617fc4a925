// Calls a pure function of the programs that run on the hosts.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from './process.ts';

/** Runs `body` for each of `cases`, with the elements of one as @_, and gives what it returns. A warning is an error. */
export function inPerl(folder, imports, body, cases) {
  const program = `use strict; use warnings; use JSON::PP; ${imports}
    $SIG{__WARN__} = sub { die @_ };
    my $each = sub { ${body} };
    local $/;
    print encode_json([map { scalar $each->(@$_) } @{ decode_json(<STDIN>) }]);`;
  const input = JSON.stringify(cases);
  return JSON.parse(
    execFileSync('perl', ['-I', join(ROOT, 'src', folder), '-e', program], { input, encoding: 'utf8' }),
  );
}

/** For a table whose rows end with the answer: gives the rows as they come out. */
export function answered(folder, imports, body, rows) {
  const answers = inPerl(
    folder,
    imports,
    body,
    rows.map((row) => row.slice(0, -1)),
  );
  return rows.map((row, index) => [...row.slice(0, -1), answers[index]]);
}
