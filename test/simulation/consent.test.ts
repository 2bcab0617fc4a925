// What is dangerous is refused without its token, and a token is good for one state only.
import { expect, test } from 'vitest';
import { documentOf } from './edits.js';
import { actsOf, promote, scripted, scriptedFrom, textOf } from './script.js';

test('a failover needs consent, and its token does not cover a larger loss', () =>
  scripted(3, 'sync', async ({ edit, apply, refused, fault, writers }) => {
    fault('h1', 'loses power');
    edit(promote('db2'));
    const [{ token, message }] = await refused();
    expect(message).toContain('Nothing acknowledged is lost');
    fault('h3', 'loses power');
    const { reviewed } = await apply({ consents: false, allow: [token] });
    expect(textOf(reviewed.refusals)).toContain('may be lost');
    expect(writers()).toEqual([]);
  }));

test('a rewind that discards acknowledged commits needs consent', () =>
  scripted(2, 'async', async ({ edit, apply, fault, heal, cut, commit }) => {
    cut('h1', 'h2');
    const last = commit();
    fault('h1', 'loses power');
    edit(promote('db2'));
    await apply();
    heal();
    const { reviewed, done } = await apply({ consents: false });
    expect(actsOf(reviewed.refusals)).toEqual(['rewind db1']);
    expect(done, 'the fence needs none').toContain('fence db1');
    expect(last.isOn('h1')).toBe(true);
  }));

test('a rebuild needs consent', () =>
  scripted(2, 'async', async ({ apply, fault, bulkLoad }) => {
    fault('h2', 'crashes');
    bulkLoad();
    bulkLoad();
    const { reviewed, done } = await apply({ consents: false });
    expect(actsOf(reviewed.refusals)).toEqual(['rebuild db2']);
    expect(done).not.toContain('clone db2');
  }));

test('a stopped primary that too few can vouch for needs consent to start', () =>
  scripted(3, 'async', async ({ apply, refused, fault, heal, writers }) => {
    fault('h1', 'crashes');
    fault('h2', 'loses power');
    fault('h3', 'loses power');
    expect(actsOf(await refused())).toEqual(['start db1']);
    heal('h2');
    await apply({ consents: false });
    expect(writers()).toEqual(['h1']);
  }));

test("a switchover that strands someone else's slot needs consent", () =>
  scripted(2, 'async', async ({ edit, preview }) => {
    edit(promote('db2'));
    const subscribed = ({ db1 }) => db1.live.slots.push({ name: 'cdc', physical: false, active: true, lost: false });
    const { steps, refusals } = preview(subscribed);
    expect([steps, actsOf(refusals)]).toEqual([[], ['strand db1:db2']]);
    expect(preview(subscribed, [refusals[0].token]).steps.map(({ action }) => action)).toContain('switchover');
  }));

test('initdb needs every server, and no token overrides that', () =>
  scriptedFrom(documentOf(3), async ({ apply, fault, heal }) => {
    fault('h3', 'is cut off from the workstation');
    const { reviewed } = await apply();
    expect(reviewed.steps).toEqual([]);
    expect(textOf(reviewed.refusals)).toBe('h3 cannot be reached.');
    heal();
    expect((await apply()).done).toContain('initdb db1');
  }));

test('initdb does not run again while the server on which it may have run cannot be seen', () =>
  scriptedFrom(documentOf(3), async ({ edit, apply, refused, fault }) => {
    await apply({ trouble: { killAfter: (method) => method === 'initdb' } });
    fault('h1', 'is cut off from the workstation');
    edit(promote('db2'));
    expect(textOf(await refused())).toContain('only when every server can be seen, since db1 may hold its data');
    edit(promote('db1'));
  }));

test('a re-imaged primary is not built anew, whether or not its standby can be seen', () =>
  scripted(2, 'async', async ({ edit, refused, fault, heal, commit, world }) => {
    commit();
    fault('h1', 'crashes');
    Object.assign(world.machine('h1'), { data: undefined, record: undefined, files: undefined, password: undefined });
    fault('h2', 'is cut off from the workstation');
    expect(textOf(await refused())).toBe('h2 cannot be reached.');
    heal();
    expect(textOf(await refused())).toMatch(/db1, has lost its data.* set `primary: db2`/);
    edit(promote('db2'));
  }));
