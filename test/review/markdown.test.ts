import fc from 'fast-check';
import markdownIt from 'markdown-it';
import { expect, test } from 'vitest';
import { planAgainst } from '../../src/cluster/plan.ts';
import { planMarkdown } from '../../src/cluster/report.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { topologyMermaid } from '../../src/core/report/plan-mermaid.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

const GITHUB_LIMIT = 65_536;

test('a plan for reviewers', () => {
  const plan = planOfEdit(documentWith(3), (spec) => {
    spec.postgres.settings.max_connections = 400;
    spec.servers.reports = { host: 'reports.invalid', upstream: 'db3' };
  });
  expect(planMarkdown(plan)).toMatchInlineSnapshot(`
    "### ⚠️ orders: 17 steps, 3 restarts, 1 write pause

    > [!WARNING]
    > **Warning:** No server was contacted: this is the plan for a healthy cluster that matches old.yaml. It cannot show drift, or whatever needs consent because of the servers' state.

    | Setting | Before | After | On | Note |
    | --- | --- | --- | --- | --- |
    | \`max_connections\` | \`200\` | \`400\` | db1, db2 and db3 | needs a restart |
    | \`pg_hba.conf\` |  | \`host replication,postgres pgsteady_replication reports.invalid scram-sha-256\` | db1, db2 and db3 |  |
    | \`max_connections\` |  | \`400\` | reports |  |

    | Step | Server | Action | Impact | Why |
    | --- | --- | --- | --- | --- |
    | 1 | reports | install | none | PostgreSQL 17 from the distribution |
    | 2 | reports | prepare | none | start at boot, behind the boot check |
    | 3 | reports | trust | none | on reports, trust the cluster's CA |
    | 4 | reports | certificate | none | for reports.invalid, from the cluster's CA |
    | 5 | db1 | record | none | every member learns how to find reports |
    | 6 | db1 | credentials | none | keep the replication password on reports |
    | 7–9 | db1, db2 and db3 | configure | reload | pg\\_hba.conf |
    | 10 | db3 | create-slot | none | keep WAL for reports |
    | 11 | reports | clone | none | from db3 |
    | 12 | db1 | record | none | the new copies vote in the boot check from now on |
    | 13 | reports | start | none | as a standby of db3 |
    | 14 | db2 | restart | **standby-restart** | standbys go first, because max\\_connections rises; db3 keeps the quorum |
    | 15 | db3 | restart | **standby-restart** | standbys go first, because max\\_connections rises; db2 keeps the quorum |
    | 16 | db1 | restart | **write-pause** | max\\_connections; writes pause for about a second, until the quorum is back |
    | 17 | reports | renewal | none | a timer that renews its certificate, with no apply |

    \`\`\`mermaid
    flowchart LR
      n0[("<b>db1</b><br>primary<br><i>restarts</i>")]:::changed
      n1("<b>db2</b><br>standby<br><i>restarts</i>"):::changed
      n2("<b>db3</b><br>standby<br><i>restarts</i>"):::changed
      n3("<b>reports</b><br>standby<br><i>new</i>"):::added
      n0 ==>|sync| n1
      n0 ==>|sync| n2
      n2 -->|new| n3
      classDef added fill:#dafbe1,stroke:#1a7f37,color:#1f2328
      classDef changed fill:#fff8c5,stroke:#9a6700,color:#1f2328
    \`\`\`
    "
  `);
});

test('a refusal leads the verdict, with its token', () => {
  const plan = {
    cluster: 'orders',
    steps: [],
    warnings: [],
    refusals: [{ message: 'db1 is gone.', token: 'failover:orders/db1:db2@9f3c1a' }],
  };
  expect(planMarkdown(plan)).toMatch(/^### ⛔ orders: consent needed\n[^]*`--allow failover:orders\/db1:db2@9f3c1a`/);
});

test('30 servers fit in a comment whole, and 500 with long values still fit, with what disturbs clients', () => {
  const build = planAgainst(parseSpec({ document: documentWith(30) }), undefined, 'none', 0);
  const change = (spec) => Object.assign(spec, { primary: 'db2' }).postgres.settings.max_connections++;
  for (const page of [build, planOfEdit(documentWith(30), change)].map(planMarkdown)) {
    expect(Buffer.byteLength(page)).toBeLessThan(GITHUB_LIMIT);
    expect([page.includes('Left out'), page.match(/^ {2}n\d+\[?\(/gm).length]).toEqual([false, 30]);
  }
  const huge = planOfEdit(documentWith(500), (spec) => {
    change(spec);
    for (const [name, server] of Object.entries(spec.servers))
      server.settings = { 'app.note': `${name}${'é|'.repeat(500)}` };
  });
  expect(Buffer.byteLength(planMarkdown(huge))).toBeLessThan(GITHUB_LIMIT);
  expect(planMarkdown(huge)).toMatch(/switchover \| \*\*write-pause[^]*Left out, to fit/);
});

test('no name or value can break out of Markdown or Mermaid', () => {
  const pieces = [
    '`',
    '```',
    '|',
    '\\',
    '"',
    '<img src=x>',
    '</details>',
    '[a](http://x.invalid)',
    '@org/team',
    '#1',
    '**',
    '$x$',
    '-->',
    '%%{init}',
    ';',
    '")',
    ' ',
    '&amp;',
    'www.x.invalid',
    '![',
    'é',
  ];
  const hostile = fc
    .array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 5 })
    .map((parts) => `n${parts.join('')}n`);
  const markdown = markdownIt({ html: true, linkify: true });
  markdown.linkify.set({ fuzzyLink: false, fuzzyEmail: false });
  fc.assert(
    fc.property(hostile, hostile, (name, value) => {
      const plan = planOfEdit(documentWith(3, ['db1', 'db2', name]), (spec) => {
        spec.postgres.settings = { max_connections: 300, 'app.note': value, 'app.lines': `a\n\n# b\n\`\`\`` };
      });
      const tokens = markdown.parse(planMarkdown(plan), {});
      const inline = tokens.flatMap(({ children }) => children ?? []);
      expect(inline.filter(({ type }) => !/^(?:text|code_inline|softbreak|strong_\w+)$/.test(type))).toEqual([]);
      expect(inline.filter(({ type, content }) => type === 'text' && /[@#](?!\u2060)/.test(content))).toEqual([]);
      expect(inline.filter(({ type }) => type === 'code_inline').map(({ content }) => content)).toContain(value);
      expect(tokens.filter(({ level, nesting }) => level === 0 && nesting >= 0).map(({ tag }) => tag)).toEqual([
        'h3',
        'blockquote',
        'table',
        'table',
        'code',
      ]);
      const labels = [
        ...tokens
          .at(-1)
          .content.matchAll(/^ {2}n\d\[?\("<b>([\p{L}\d ,.#;-]*)<\/b><br>\w+<br><i>\w+<\/i>"\)\]?:::\w+$/gmu),
      ];
      expect(
        labels.map(([, label]) => label.replace(/#(\d+);/g, (_all, code) => String.fromCodePoint(code))),
      ).toContain(name);
    }),
    { numRuns: 150, seed: 6 },
  );
});

test('a stopped primary that is started is not drawn as promoted', () => {
  const topology = [{ server: 'db1', before: { role: 'stopped' }, after: { role: 'primary' } }];
  const drawn = (...actions) =>
    topologyMermaid({ topology, steps: actions.map((action) => ({ server: 'db1', action })) });
  expect(drawn('start', 'configure', 'record')).toContain('<i>started</i>');
  expect(drawn('start', 'failover')).toContain('<i>promoted</i>');
});
