// Publishes the folder site with a new key, and serves it from two origins: the
// loader and the worker from a trusted one, and all else from a stand-in for a CDN.
//   node examples/browser/start.js [PORT]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { writeOrigin } from '../../js/origin/write.js';
import { serveFolder } from './static.js';

const port = Number(process.argv[2] ?? 8080);
const root = fileURLToPath(new URL('../..', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'micebatch-example-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit());

const [program, key, stored, trusted] = [process.platform === 'win32' ? 'micebatch.exe' : 'micebatch', 'sign.pem', 'cdn', 'origin'].map((name) => join(folder, name));
/** @type {(file: string, ...args: string[]) => unknown} */
const run = (file, ...args) => execFileSync(file, args, { cwd: root, stdio: ['ignore', 'ignore', 'inherit'] });
run('go', 'build', '-o', program, './cmd/micebatch');
run(program, 'keygen', key);
run(program, 'encode', 'examples/browser/site', stored, '--profile', 'site', '--compress', 'gzip', '--sign-key', key);

const cdn = await serveFolder(stored);
await writeOrigin(cdn.origin, readFileSync(`${key}.pub`, 'utf8'), trusted);
const { origin } = await serveFolder(trusted, { port, fallback: '/index.html' });

console.log(`Open ${origin}/ in a browser. Stop with Ctrl-C.
The CDN is ${cdn.origin}/. To see a script blocked, damage its copy and reload:
  printf x >> '${join(stored, 'app.js')}'
The browser keeps the worker for ${origin} until you clear that site's data.`);
