// Downloads the major versions that neither Debian release has, since the tests themselves have no route out.
import { download, hasEmbeddedPostgres } from './embedded-postgres.js';

if (hasEmbeddedPostgres) for (const major of [16, 18] as const) download(major);
