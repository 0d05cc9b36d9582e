import { cp, mkdir, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { importPublicKey } from '../src/site/signature.js';

const WORKER = 'micebatch-worker.js';

/**
 * Writes the files of a trusted origin: the loader, and a worker for one site.
 * @param {string} url where the CDN has the stored files
 * @param {string} publicKey the text of the .pub file
 * @param {string} folder new, empty, or from an earlier call
 */
export async function writeOrigin(url, publicKey, folder) {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) throw new Error(`${JSON.stringify(url)} is not an http or https URL`);
  await importPublicKey(publicKey);
  await mkdir(folder, { recursive: true });
  const present = await readdir(folder);
  if (present.length > 0 && !present.includes(WORKER)) throw new Error(`${folder} has other files; choose a new or empty folder`);

  await writeFile(join(folder, WORKER), `import { serveSite } from './micebatch/origin/worker.js';

serveSite(${JSON.stringify(url)}, {
  publicKey: ${JSON.stringify(publicKey)},
});
`);
  for (const [from, to] of [
    ['../src', 'micebatch/src'],
    ['worker.js', 'micebatch/origin/worker.js'],
    ['loader.js', 'micebatch/origin/loader.js'],
    ['index.html', 'index.html'],
    ['index.html', '404.html'], // what most static hosts send for any other path
  ]) {
    await cp(new URL(from, import.meta.url), join(folder, to), { recursive: true });
  }
}
