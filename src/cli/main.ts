import { Argument, Command, CommanderError, Option } from 'commander';
import { BACKUP_TYPES } from '../capabilities/backup/index.js';
import { MEASURES } from '../cluster/report.js';
import { printable } from '../core/report/terminal.js';
import { onTrace } from '../host/trace.js';
import { VERSION } from '../version.js';
import { drill, dump, listBackups, runBackup } from './backup.js';
import { printCa } from './ca.js';
import { applySpec, destroy, rebuild, restart } from './change.js';
import { check, unknownVerdict } from './check.js';
import { COMPLETION_SCRIPTS, candidatesFor } from './completion.js';
import { doctor } from './doctor.js';
import { events } from './events.js';
import { addExamples } from './examples.js';
import { importCluster } from './import.js';
import { init } from './init/init.js';
import { logs } from './logs.js';
import { exportMonitoring, fetchReport } from './monitoring.js';
import { type Flags, print, printAside, printError } from './output.js';
import { showPlan, takeSnapshot, validate } from './plan.js';
import { psql } from './psql.js';
import { rehearse } from './rehearse.js';
import { status } from './status.js';

const program = new Command('pgsteady')
  .description('Plans and applies changes to a self-managed PostgreSQL cluster, from a spec.')
  .version(VERSION)
  .option('--verbose', "show each login, probe and step with its time, and ssh's own messages")
  .on('option:verbose', () => onTrace((message) => printAside(printable(`verbose: ${message}\n`))))
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError('(pgsteady --help lists the commands)')
  .exitOverride();

function command(name: string, description: string, parent = program): Command {
  return parent
    .command(name)
    .description(description)
    .argument('[spec]', 'the spec file; by default, that of --stack, or of the selected stack')
    .option('--stack <name>', "take pgsteady's config from this Pulumi stack");
}

function format(...more: string[]): Option {
  return new Option('--format <format>', 'how to print it').choices(['text', 'json', ...more]).default('text');
}

function allow(): Option {
  return new Option('--allow <token>', 'consent to what a refusal named; may be repeated').argParser(
    (token: string, earlier: string[] | undefined) => [...(earlier ?? []), token],
  );
}

/** It may be repeated, or given a list with commas. */
function several(flags: string, description: string): Option {
  return new Option(flags, description).argParser((text: string, earlier: string[] | undefined) => [
    ...(earlier ?? []),
    ...text.split(','),
  ]);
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

command('validate', 'check specs, with no server contacted')
  .argument('[more...]', 'further spec files')
  .action(exiting(validate));
command('doctor', 'check that each machine is ready for the first apply').addOption(format()).action(exiting(doctor));
command('plan', 'show what apply would do; changes nothing')
  .addOption(format('markdown'))
  .option('--out <file>', 'save the plan, for apply --plan')
  .option('--base <spec>', 'contact no server, and assume a cluster that matches this spec, or `none`')
  .option('--snapshot <file>', 'contact no server, and go by what `snapshot` printed; --base then shows hidden edits')
  .addOption(allow())
  .option('--detailed-exitcode', 'exit with 2 when changes are pending')
  .action(exiting(showPlan));
command('snapshot', 'print what the servers are, with no secret, for plan --snapshot').action(exiting(takeSnapshot));
command('apply', 'bring the servers in line with the spec')
  .addOption(yes())
  .addOption(allow())
  .option('--plan <file>', 'refuse unless the steps are those that plan --out saved')
  .option('--wait', 'stay until rollout.window opens, and carry out the steps that wait for it')
  .action(exiting(applySpec));
command('status', 'draw the replication tree')
  .addOption(format())
  .option('--watch', 'look again and again')
  .option('--interval <duration>', 'between looks', '2s')
  .action(exiting(status));
const checking = command('check', "judge the cluster's health, as a Nagios plugin")
  .addOption(format())
  .option('--connectivity', 'show who can reach whom instead')
  .action(exiting(check));
for (const [name, { about, usual }] of MEASURES) checking.option(`--${name} <warning,critical>`, `${about} (${usual})`);
command('events', "merge the servers' journals")
  .addOption(format())
  .addOption(several('--kind <kind>', 'only these, such as switchover or backup-failed'))
  .addOption(several('--server <name>', 'only on these servers'))
  .option('--since <time>', 'an age such as 2h, a date, or a time with its zone')
  .option('--until <time>', 'likewise')
  .action(exiting(events));
command('logs', "print the servers' logs")
  .argument('[server]', 'the server; all of them by default')
  .option('-f, --follow', 'go on until Ctrl-C')
  .option('-n, --lines <count>', 'how many of the last lines', '20')
  .action(exiting(logs));
program
  .command('import')
  .description('print the spec of a running cluster; changes nothing')
  .argument('<host...>', 'each server, as HOST, or HOST:PORT or HOST:DATA_DIRECTORY if the host runs several')
  .option('--name <name>', "the cluster's name")
  .option('--user <user>', 'the SSH user')
  .option('--ssh-port <port>', 'the SSH port')
  .option('--private-key <file>', 'the SSH key')
  .option('--known-hosts <file>', 'in place of ~/.ssh/known_hosts')
  .option('--jump <host>', 'a jump host')
  .action(exiting(importCluster));
program
  .command('init')
  .description('scaffold a Pulumi project with three stacks and GitHub workflows; keeps existing files')
  .option('--typescript', 'a TypeScript program, in place of YAML')
  .action(exiting(init));
command('restart', 'restart one server, or all, in a safe order')
  .argument('[server]', 'the server; all of them by default')
  .addOption(yes())
  .addOption(allow())
  .action(exiting(restart));
command('rebuild', "move a standby's data aside, and clone it again")
  .argument('[server]', 'the standby')
  .addOption(yes())
  .addOption(allow())
  .action(exiting(rebuild));
command('rehearse', 'try the major upgrade that the spec asks for, on a copy')
  .addOption(yes())
  .addOption(format())
  .action(exiting(rehearse));

const backup = program.command('backup').description('back up or dump now, list the backups, or prove a restore');
command('run', 'back up now', backup)
  .addOption(new Option('--type <type>', 'the kind of backup').choices(BACKUP_TYPES).default('incremental'))
  .addOption(format())
  .action(exiting(runBackup));
command('dump', 'dump the databases now', backup).addOption(format()).action(exiting(dump));
command('list', 'list the backups, and the times that can be restored', backup)
  .addOption(format())
  .action(exiting(listBackups));
command('drill', 'restore the latest backup into a scratch directory, and check it', backup)
  .option('--dump', 'restore the newest dump instead, as with no repository')
  .addOption(format())
  .action(exiting(drill));

const monitoring = program.command('monitoring').description('for a Prometheus and a Grafana of your own');
command('export', 'write the scrape configuration, the alert rules and the dashboards', monitoring)
  .argument('[directory]', 'where they go')
  .action(exiting(exportMonitoring));
command('report', "fetch the newest of pgBadger's reports on a server's log")
  .argument('[server]', 'the server; the primary by default')
  .option('--out <file>', 'where it goes')
  .option('--now', 'make one first')
  .action(exiting(fetchReport));

const commandName = process.argv.slice(2).find((word) => !word.startsWith('-'));

// What follows `--` is for psql.
const separator = process.argv.indexOf('--');
const forPsql = commandName === 'psql' && separator > 0 ? process.argv.splice(separator).slice(1) : [];
command('psql', 'run psql as postgres; arguments after -- go to psql')
  .argument('[server]', 'the server; the primary by default')
  .action(
    exiting((spec: string | undefined, server: string | undefined, flags: Flags) => psql(spec, server, flags, forPsql)),
  );
command('ca', 'print the root certificate with which clients verify the cluster').action(exiting(printCa));
command('destroy', 'do what onDelete says').addOption(yes()).addOption(allow()).action(exiting(destroy));
program
  .command('completion')
  .description("print a shell's completion script")
  .addArgument(new Argument('<shell>').choices(Object.keys(COMPLETION_SCRIPTS)))
  .action((shell: string) => print(COMPLETION_SCRIPTS[shell] ?? ''));
program
  .command('complete', { hidden: true })
  .argument('[words...]')
  .action((words: string[]) =>
    print(
      candidatesFor(program, words)
        .map((word) => `${word}\n`)
        .join(''),
    ),
  );
addExamples(program);

// A reader such as `head` may go away, and a run must not die of that.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError)
    process.exitCode = error.exitCode !== 0 && commandName === 'check' ? unknownVerdict(error.message) : error.exitCode;
  else {
    printError(error);
    process.exitCode = 1;
  }
});
