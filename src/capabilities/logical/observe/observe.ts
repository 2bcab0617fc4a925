import type { Survey } from '../../../core/observe/observer.js';
import { messageOf } from '../../../errors.js';
import type { Querier } from '../../../host/sql.js';
import { type ByDatabase, present, revealPassword, surveyDatabases } from '../../access/index.js';
import { readKeyless, readPublications, readTables } from './publications.js';
import { type LogicalFacts, noFacts } from './state.js';
import { readSubscriptions } from './subscriptions.js';

function passwordsIn(
  { spec, connections }: Survey,
  database: string,
): [known: Map<string, string>, problems: Map<string, string>] {
  const [known, problems] = [new Map<string, string>(), new Map<string, string>()];
  for (const { database: its, name, password } of present(spec.logical?.subscriptions ?? [])) {
    try {
      if (its === database && password) known.set(name, revealPassword(password, connections.config));
    } catch (error) {
      problems.set(name, messageOf(error));
    }
  }
  return [known, problems];
}

async function readForPlan(survey: Survey, sql: Querier, database: string): Promise<LogicalFacts> {
  const declared = present(survey.spec.logical?.publications ?? []).filter((each) => each.database === database);
  const hasWideOne = declared.some(({ allTables, schemas }) => allTables || schemas.length > 0);
  const [passwords, unresolved] = passwordsIn(survey, database);
  return {
    publications: await readPublications(sql, { mayWait: false }),
    subscriptions: await readSubscriptions(sql, passwords),
    schemas: (await sql.query<{ nspname: string }>('select nspname from pg_namespace')).map(({ nspname }) => nspname),
    tables: await readTables(
      sql,
      declared.flatMap(({ tables }) => tables),
    ),
    keyless: hasWideOne || survey.isThorough ? await readKeyless(sql) : [],
    unresolved,
  };
}

export function observeLogical(survey: Survey): Promise<ByDatabase<LogicalFacts> | undefined> {
  const { publications = [], subscriptions = [], slots = [] } = survey.spec.logical ?? {};
  const declared = survey.isForPlan ? [...publications, ...subscriptions, ...slots] : subscriptions;
  return surveyDatabases(
    survey,
    declared.map(({ database }) => database),
    async (sql, database) =>
      survey.isForPlan
        ? readForPlan(survey, sql, database)
        : { ...noFacts(), subscriptions: await readSubscriptions(sql) },
  );
}
