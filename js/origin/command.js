#!/usr/bin/env node
import { readFile } from 'node:fs/promises';
import { writeOrigin } from './write.js';

const USAGE = `Usage: micebatch-origin URL PUBLIC_KEY_FILE FOLDER

Writes a loader and a service worker to FOLDER. Served from an origin that you trust,
they show the site that is stored at URL, and verify every file of it.`;

const args = process.argv.slice(2);
if (args.includes('--help') || args.includes('-h')) {
  console.log(USAGE);
} else if (args.length !== 3 || args.some((arg) => arg === '' || arg.startsWith('-'))) {
  console.error(USAGE);
  process.exitCode = 2;
} else {
  const [url, keyFile, folder] = args;
  try {
    await writeOrigin(url, await readFile(keyFile, 'utf8'), folder);
    console.log(`Serve ${folder} at the root of your origin, with index.html for every path that has no file.`);
  } catch (error) {
    console.error(`micebatch-origin: ${error instanceof Error ? error.message : error}`);
    process.exitCode = 1;
  }
}
