// Stands in for vitest in the bundle: it lists the tests, so that runner.js can run them again and again.
import process from 'node:process';
import { expect, vi as vitest } from 'vitest';

export { expect };
export const tests = [];
export const cleanUps = [];

export const test = (name, body) => tests.push({ name, run: body });
test.for = (rows) => (name, body) => rows.forEach((row) => test(name, () => body(row)));
test.each = (rows) => (name, body) => rows.forEach((row) => test(name, () => body(...[row].flat())));
export const describe = (_name, body) => body();
export const onTestFinished = (cleanUp) => cleanUps.unshift(cleanUp);

const environment = process.env;
export const vi = {
  spyOn: vitest.spyOn,
  stubEnv: (name, value) => (process.env = { ...process.env, [name]: value }),
  unstubAllEnvs: () => (process.env = environment),
};
