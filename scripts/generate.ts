import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generatedFiles } from './generated/index.js';

const [directory = '.'] = process.argv.slice(2);
for (const [path, text] of Object.entries(generatedFiles())) writeFileSync(join(directory, path), text);
