// Compares the decoder with that of an earlier commit and with plain SHA-256, in
// Node.js and in Chromium, on records of 4 KiB in chunks of 64 KiB.
//   npm run bench [-- COMMIT]
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { serveFolder } from '../../examples/browser/static.js';
import { launch } from '../browser/chromium.js';
import { measure } from './measure.js';

// By default, the last release whose decoder called Web Crypto for each record.
const [commit = 'f69c8cf'] = process.argv.slice(2);
const root = fileURLToPath(new URL('../..', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'micebatch-bench-'));
const modules = (base) => ({ earlier: `${base}/earlier/index.js`, current: `${base}/current/index.js` });

function report(place, { plain, earlier, current }) {
  const rates = [plain, earlier, current].map((rate) => rate.toFixed(0));
  console.log(`| ${[place, ...rates, (current / plain).toFixed(2), (current / earlier).toFixed(1)].join(' | ')} |`);
}

async function measureInPage(browser, origin, path) {
  const page = await browser.newPage();
  await page.goto(origin + path);
  const rates = await page.evaluate(async (urls) => {
    const inPage = await import('/measure.js');
    return inPage.measure(urls, (bytes) => crypto.subtle.digest('SHA-256', bytes));
  }, modules(origin));
  await page.close();
  return rates;
}

const server = await serveFolder(folder);
const browser = await launch();
try {
  execFileSync('tar', ['-x', '-C', folder], { input: execFileSync('git', ['-C', root, 'archive', '--prefix=earlier/', `${commit}:js/src`]) });
  cpSync(join(root, 'js/src'), join(folder, 'current'), { recursive: true });
  cpSync(join(root, 'js/bench/measure.js'), join(folder, 'measure.js'));
  writeFileSync(join(folder, 'package.json'), '{"type":"module"}');
  writeFileSync(join(folder, 'open.html'), '<!doctype html>');
  writeFileSync(join(folder, 'strict.html'), `<!doctype html><meta http-equiv="Content-Security-Policy" content="script-src 'self'">`);

  console.log(`| MiB/s | Plain SHA-256 | ${commit} | Current | Current / plain | Current / ${commit} |\n|---|---|---|---|---|---|`);
  report(`Node.js ${process.versions.node}`, await measure(modules(pathToFileURL(folder)), (bytes) => createHash('sha256').update(bytes).digest()));
  report(`Chromium ${browser.version()}`, await measureInPage(browser, server.origin, '/open.html'));
  report('Chromium, WebAssembly forbidden', await measureInPage(browser, server.origin, '/strict.html'));
} finally {
  await browser.close();
  server.close();
  rmSync(folder, { recursive: true });
}
