// The package in a page's own script, with no worker.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import test, { after } from 'node:test';
import { gzipSync } from 'node:zlib';
import { launch, newVisitor } from './chromium.js';
import { entryOf, inRepository, micebatch, Publisher, stage } from './stage.js';

const browser = await launch();
after(() => browser.close());

const text = Array.from({ length: 20_000 }, (_, i) => i).join(' ');
const site = new Publisher();
writeFileSync(join(site.source, 'plain.bin'), text);
writeFileSync(join(site.source, 'packed.txt'), text);
writeFileSync(join(site.source, 'twice.svgz'), Buffer.concat([gzipSync('first'), gzipSync('second')]));
site.deploy();
site.setUpOrigin();
const publicKey = readFileSync(`${site.key}.pub`, 'utf8');

/** Opens a page that has the package as `mice`, and `outcome`, which gives a response's text or its error. */
async function pageWithPackage(t, policy = '') {
  writeFileSync(join(stage.originFolder, 'blank.html'), `<!doctype html><meta http-equiv="Content-Security-Policy" content="${policy}">`);
  const page = await newVisitor(t, browser);
  await page.goto(`${stage.origin}blank.html`);
  await page.evaluate(async () => {
    globalThis.mice = await import('/micebatch/src/index.js');
    globalThis.outcome = (response) => response.then((got) => got.text()).catch((error) => `${error}`);
  });
  return page;
}
/* global mice, outcome */

/** Starts a server until the test ends, and returns the first URL that it prints. */
async function start(t, program, ...args) {
  const server = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(server, 'close');
  t.after(() => (server.kill(), closed));
  const [line] = await Promise.race([once(createInterface(server.stdout), 'line'), closed]);
  return /http:\/\/[\d.:]+/.exec(line)[0];
}

test('records are hashed in WebAssembly, or by Web Crypto where the policy forbids that', async (t) => {
  for (const [policy, usesWebCrypto] of [["script-src 'self' 'wasm-unsafe-eval'", false], ["script-src 'self'", true]]) {
    const page = await pageWithPackage(t, policy);
    const { got, calls } = await page.evaluate(async ([url, key]) => {
      const digest = crypto.subtle.digest.bind(crypto.subtle);
      let count = 0;
      crypto.subtle.digest = (...args) => (count++, digest(...args));
      return { got: await outcome((await mice.openSite(url, { publicKey: key })).fetch('/plain.bin')), calls: count };
    }, [site.url, publicKey]);
    assert.deepEqual([got, calls > text.length / 4096], [text, usesWebCrypto], policy);
  }
});

test('serve on another origin works once it allows the page, and the error says so until then', async (t) => {
  const page = await pageWithPackage(t);
  const serve = (...flags) => start(t, stage.program, 'serve', site.destination, '--listen=127.0.0.1:0', '--json', ...flags);
  const read = (origin) => page.evaluate(([url, key]) => Promise.all([
    outcome(mice.fetchVerified(`${url}/packed.txt`)),
    outcome(mice.fetchVerified(new Request(`${url}/plain.bin`, { mode: 'no-cors' }))),
    outcome(mice.openSite(url, { publicKey: key }).then((opened) => opened.fetch('/plain.bin', { headers: { Range: 'bytes=0-' } }))),
  ]), [origin, publicKey]);

  assert.deepEqual(await read(await serve(`--allow-origin=${new URL(stage.origin).origin}`)), [text, text, text]);
  for (const error of await read(await serve())) assert.match(error, /Access-Control-Allow-Origin does not allow/);
});

test('an object straight from a bucket gives the original, or an error that names the cause', async (t) => {
  const page = await pageWithPackage(t);
  const read = (url, options) => page.evaluate(([target, given]) => outcome(mice.fetchVerified(target, given)), [url, options]);
  const { digest, encoding } = entryOf(site.stored, 'packed.txt');
  assert.equal(await read(`${site.url}packed.txt`, { digest, encoding }), text);
  assert.match(await read(`${site.url}packed.txt`, { digest }), /it looks compressed, and the other origin does not show with what/);
  const plain = entryOf(site.stored, 'plain.bin');
  assert.equal(await read(`${site.url}plain.bin`, { digest: plain.digest }), text);
  assert.match(await read(`${site.url}plain.bin`, { digest, encoding: 'mi-sha256-03' }), /^MiceError: corrupt at record 0/);

  const twice = entryOf(site.stored, 'twice.svgz');
  assert.match(await read(`${site.url}twice.svgz`, { digest: twice.digest, encoding: 'gzip' }), /^firstsecond$|only gzip that has one member/);

  // This time from the page's own origin, where a script sees Content-Encoding.
  micebatch('encode', site.source, `${site.destination}-br`, '--compress=br', '--include=packed.txt');
  const path = new URL(site.url).pathname.slice(0, -1);
  assert.equal(await read(`/bucket${path}/packed.txt`, { digest }), text);
  const brotli = await read(`/bucket${path}-br/packed.txt`, { digest: entryOf(`${site.stored}-br`, 'packed.txt').digest });
  assert.ok(brotli === text || /compressed with br, which DecompressionStream cannot undo/.test(brotli), brotli.slice(0, 200));
});

test("the README's command starts the example", async (t) => {
  const [script] = /(?<=^\$ node )examples\S+$/m.exec(readFileSync(inRepository('README.md'), 'utf8'));
  const page = await newVisitor(t, browser);
  await page.goto(await start(t, process.execPath, inRepository(script), '0'), { waitUntil: 'commit' });
  await page.waitForFunction(() => document.querySelector('#status.ran') && document.querySelector('video').readyState >= 1);
  assert.equal(await page.$eval('video', (film) => film.duration), 12);
});
