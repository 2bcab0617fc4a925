import * as z from 'zod';
import { choice, fault, text } from '../../../core/spec/fields.js';
import type { NoKeys, SpecDocument } from '../../../core/spec/schema.js';

/** The keys of `postgres` that say which packages a host gets. */
export const softwareFields = {
  minorVersion: text(/^\d+\.\d+$/, fault('This is not a minor version.', 'Give both numbers, such as "17.10".'))
    .optional()
    .describe('Pins the minor version, such as `17.10`. A change is a rolling update.'),
  packages: choice(['distribution', 'pgdg', 'preinstalled'])
    .default('distribution')
    .describe('Where an SSH host gets PostgreSQL. `local` always uses what is installed.'),
  extraPackages: z
    .array(
      text(
        /^[a-z\d][a-z\d+.-]*[a-z\d]$/,
        fault('This is not the name of a package.', 'Give a name such as postgresql-17-cron.'),
      ),
    )
    .default([])
    .describe('More packages for every server on an SSH host, such as those of extensions.'),
  repository: z
    .strictObject({
      url: text(
        /^(?:https?|file):\/[\w.:/~%+-]+$/,
        fault('This is not a repository URL.', 'Give an http, https or file URL.'),
      ).describe('The mirror, which has the suite `CODENAME-pgdg`.'),
      key: text()
        .optional()
        .describe("A file with the mirror's ASCII-armoured public key. By default, PGDG's own key."),
    })
    .optional()
    .describe('With `packages: pgdg`, a mirror to use in place of the PGDG repository.'),
};

export type SoftwareDocument = SpecDocument<NoKeys, NoKeys, typeof softwareFields>;
