/** The one way in which text reaches a shell. */
export function quoteShell(text: string): string {
  if (text.includes('\0')) throw new Error('A shell word cannot hold a NUL character.');
  return `'${text.replaceAll("'", String.raw`'\''`)}'`;
}

export type Inputs = Record<string, string | number | boolean | undefined>;

/** Shell assignments. False and undefined become the empty string. */
export function assignments(inputs: Inputs): string {
  return Object.entries(inputs)
    .map(([name, value]) => `${name}=${quoteShell(value === undefined || value === false ? '' : String(value))}\n`)
    .join('');
}

/** Defines a shell function that runs a perl program, so that the program can have a file of its own. */
export function perlFunction(name: string, program: string): string {
  return `${name}() {\n  perl -e ${quoteShell(program)} -- "$@"\n}\n`;
}

/** The same as a variable, for a program that is run by `exec` or as another user. */
export function perlVariable(name: string, program: string): string {
  return assignments({ [name]: program });
}
