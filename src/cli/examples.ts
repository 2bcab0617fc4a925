// The examples in `--help`, by command.
import type { Command } from 'commander';
import { table } from '../core/report/terminal.js';
import { indent } from '../text.js';

const EXAMPLES: Record<string, [command: string, meaning: string][]> = {
  pgsteady: [
    ['init', 'start a project'],
    ['doctor stacks/staging.yaml', 'are the hosts ready?'],
    ['plan', 'in a project: the selected stack'],
    ['apply stacks/staging.yaml', 'show the plan, ask, and apply it'],
  ],
  validate: [['validate stacks/staging.yaml stacks/local.yaml', '']],
  plan: [
    ['plan prod.yaml --out plan.json', 'save it, for apply --plan'],
    ['plan prod.yaml --snapshot prod.json', 'with no key'],
    ['plan prod.yaml --base old.yaml', 'with no key and no snapshot'],
  ],
  apply: [
    ['apply prod.yaml --plan plan.json --yes', ''],
    ['apply prod.yaml --wait', 'finish when rollout.window opens'],
    ['apply prod.yaml --allow failover:orders/db1:db2@9f3c1a', ''],
  ],
  snapshot: [['snapshot prod.yaml >prod.json', '']],
  doctor: [['doctor prod.yaml --verbose', "with ssh's own messages"]],
  status: [['status prod.yaml --watch', '']],
  check: [['check prod.yaml --lag 64MB,1GB', 'warn at 64 MB, and fail at 1 GB']],
  events: [['events prod.yaml --kind failover --since 7d', '']],
  logs: [['logs prod.yaml db2 --follow', '']],
  monitoring: [['monitoring export prod.yaml monitoring', '']],
  export: [['monitoring export prod.yaml monitoring', '']],
  report: [['report prod.yaml db1 --now', '']],
  import: [['import db1.example.com db2.example.com --user deploy >prod.yaml', '']],
  init: [['init --typescript', '']],
  restart: [['restart prod.yaml db2', '']],
  rebuild: [['rebuild prod.yaml db3', '']],
  rehearse: [['rehearse prod.yaml', 'once postgres.version is raised there']],
  backup: [['backup list prod.yaml', '']],
  run: [['backup run prod.yaml --type full', '']],
  dump: [['backup dump prod.yaml', '']],
  list: [['backup list prod.yaml --format json', '']],
  drill: [['backup drill prod.yaml', '']],
  psql: [["psql prod.yaml db2 -- -c 'select now()'", '']],
  ca: [['ca prod.yaml >root.crt', '']],
  destroy: [['destroy stacks/local.yaml', '']],
  completion: [['completion bash >~/.local/share/bash-completion/completions/pgsteady', '']],
};

export function addExamples(command: Command): void {
  command.addHelpText('after', () => {
    const rows = (EXAMPLES[command.name()] ?? []).map(([line, meaning]) => [
      `pgsteady ${line}`,
      meaning && `# ${meaning}`,
    ]);
    return rows.length > 0 ? `\nExamples:\n${indent(table(rows).join('\n'))}` : '';
  });
  for (const child of command.commands) addExamples(child);
}
