import { Command, CommanderError, Option } from 'commander';
import { drill, listBackups, runBackup } from '../backup/cli/commands.js';
import { BACKUP_TYPES } from '../backup/spec/schema.js';
import { explain } from '../errors.js';
import { printable } from '../report/terminal.js';
import { VERSION } from '../version.js';
import * as commands from './commands.js';
import type { Flags } from './output.js';
import { psql } from './psql.js';

const program = new Command('pgsteady')
  .description('Plans and applies changes to a self-managed PostgreSQL cluster, from a spec.')
  .version(VERSION)
  .showHelpAfterError('(pgsteady --help lists the commands)')
  .exitOverride();

function command(name: string, description: string, parent = program): Command {
  return parent
    .command(name)
    .description(description)
    .argument('[spec]', "the spec file; with --stack, that stack's spec by default")
    .option('--stack <name>', "take pgsteady's config from this Pulumi stack");
}

function format(): Option {
  return new Option('--format <format>', 'how to print it').choices(['text', 'json']).default('text');
}

function allow(): Option {
  return new Option('--allow <token>', 'consent to what a refusal named; may be repeated').argParser(
    (token: string, earlier: string[] | undefined) => [...(earlier ?? []), token],
  );
}

function yes(): Option {
  return new Option('-y, --yes', 'do not ask before changing anything');
}

/** An action gives the exit code. */
function exiting<Args extends unknown[]>(
  action: (...args: Args) => Promise<number> | number,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    process.exitCode = await action(...args);
  };
}

command('validate', 'check a spec, with no server contacted').action(exiting(commands.validate));
command('plan', 'show what apply would do; changes nothing')
  .addOption(format())
  .addOption(allow())
  .option('--detailed-exitcode', 'exit with 2 when changes are pending')
  .action(exiting(commands.showPlan));
command('apply', 'bring the servers in line with the spec')
  .addOption(yes())
  .addOption(allow())
  .action(exiting(commands.applySpec));
command('status', "show each server's role and replication").addOption(format()).action(exiting(commands.status));
command('restart', 'restart one server, or all, in a safe order')
  .argument('[server]', 'the server; all of them by default')
  .addOption(yes())
  .addOption(allow())
  .action(exiting(commands.restart));

const backup = program.command('backup').description('back up now, list the backups, or prove a restore');
command('run', 'back up now', backup)
  .addOption(new Option('--type <type>', 'the kind of backup').choices(BACKUP_TYPES).default('incremental'))
  .addOption(format())
  .action(exiting(runBackup));
command('list', 'list the backups, and the times that can be restored', backup)
  .addOption(format())
  .action(exiting(listBackups));
command('drill', 'restore the latest backup into a scratch directory, and check it', backup)
  .addOption(format())
  .action(exiting(drill));

// What follows `--` is for psql.
const separator = process.argv.indexOf('--');
const forPsql = process.argv[2] === 'psql' && separator > 0 ? process.argv.splice(separator).slice(1) : [];
command('psql', 'run psql as postgres; arguments after -- go to psql')
  .argument('[server]', 'the server; the primary by default')
  .action(
    exiting((spec: string | undefined, server: string | undefined, flags: Flags) => psql(spec, server, flags, forPsql)),
  );
command('destroy', 'do what onDelete says').addOption(yes()).addOption(allow()).action(exiting(commands.destroy));

// A reader such as `head` may go away, and a run must not die of that.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode;
  else {
    process.stderr.write(`${printable(explain(error))}\n`);
    process.exitCode = 1;
  }
});
