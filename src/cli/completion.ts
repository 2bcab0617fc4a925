// Shell completion. The shell asks the command itself, so that its script never goes out of date.
import type { Command } from 'commander';
import bash from './templates/completion.bash.txt';
import fish from './templates/completion.fish.txt';
import zsh from './templates/completion.zsh.txt';

export const COMPLETION_SCRIPTS: Record<string, string> = { bash, zsh, fish };

/** `words` follow the command's name, and the last is being typed. With no candidate, the shell offers files. */
export function candidatesFor(program: Command, words: readonly string[]): string[] {
  const [typed = '', previous] = words.toReversed();
  const command = words
    .slice(0, -1)
    .reduce((parent, word) => parent.commands.find((child) => child.name() === word) ?? parent, program);
  const help = command.createHelp();
  const options = [...help.visibleOptions(command), ...help.visibleGlobalOptions(command)];
  const awaiting = options.find(({ long, required }) => required && long === previous);
  const offered = (): string[] => {
    if (awaiting) return awaiting.argChoices ?? [];
    if (typed.startsWith('-')) return options.flatMap(({ long }) => long ?? []);
    return command.registeredArguments[0]?.argChoices ?? help.visibleCommands(command).map((child) => child.name());
  };
  return offered().filter((word) => word.startsWith(typed));
}
