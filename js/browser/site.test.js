// The example site behind the worker. It comes from a bucket, through an nginx that
// knows nothing of MICE, on another origin than the page's.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { appendFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import test, { after } from 'node:test';
import { launch, newVisitor } from './chromium.js';
import { writeLongFilm } from './film.js';
import { entryOf, MANIFEST, micebatch, Publisher, stage } from './stage.js';

const MiB = 1 << 20;
const browser = await launch();
after(() => browser.close());

/** Publishes the example, once `change` has edited the copy. */
function published(change = () => {}) {
  const site = new Publisher();
  change(site);
  site.deploy();
  site.setUpOrigin();
  return site;
}

const edit = (file, change) => writeFileSync(file, change(readFileSync(file)));
const flipBit = (file, at) => edit(file, (bytes) => bytes.fill(bytes.at(at) ^ 1, at, at + 1));
const lengthenFilm = ({ source }, size) => writeLongFilm(join(source, 'film.webm'), readFileSync(join(source, 'film.webm')), size);

/** Waits for the page that takes the loader's place, and returns its text. */
async function shown(page) {
  await page.waitForFunction(() => document.readyState === 'complete' && document.title !== 'Loading');
  return page.innerText('body');
}

async function visit(t, path = '') {
  const page = await newVisitor(t, browser);
  await page.goto(stage.origin + path, { waitUntil: 'commit' });
  await shown(page);
  return page;
}

const fetchIn = (page, url) => page.evaluate(async (target) => {
  const response = await fetch(target);
  return `${response.status} ${await response.text()}`;
}, url);

/** Clicks the button, and waits until the film plays on from there. */
async function seek(page) {
  await page.waitForFunction(() => document.querySelector('video').readyState >= 2);
  await page.click('button');
  await page.$eval('video', (film) => film.play());
  await page.waitForFunction(() => {
    const film = document.querySelector('video');
    return film.error || (!film.seeking && film.currentTime > film.duration * 0.75 + 0.5);
  });
  assert.equal(await page.$eval('video', (film) => (film.pause(), film.error?.message)), undefined);
}

test('a first visit shows the page, its styles, its script and its image, and seeks in its film', async (t) => {
  const site = published((copy) => lengthenFilm(copy, 32 * MiB));
  const page = await visit(t);
  assert.match(await shown(page), /A verified site[^]*The script was verified, and has run/);
  assert.equal(await page.$eval('#status', (note) => getComputedStyle(note).backgroundColor), 'rgb(227, 244, 228)');
  assert.ok(await page.$eval('img', (image) => image.naturalWidth > 0));
  await seek(page);
  assert.ok(site.sent('film.webm') > 0);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
});

test('a deep link, a folder, a missing page and a hard reload', async (t) => {
  const site = published(({ source }) => {
    mkdirSync(join(source, 'größe'));
    writeFileSync(join(source, 'größe/index.html'), '<!doctype html><p>In a folder');
  });
  const page = await visit(t, 'größe?q=1#top');
  assert.deepEqual([await shown(page), decodeURI(page.url())], ['In a folder', `${stage.origin}größe/?q=1#top`]);
  assert.match(await fetchIn(page, '/absent'), /^404 /);
  assert.match(await fetchIn(page, `${site.url}style.css`), /^200 body \{/);

  await page.evaluate(() => (document.title = 'Loading'));
  await (await page.context().newCDPSession(page)).send('Page.reload', { ignoreCache: true });
  assert.equal(await shown(page), 'In a folder');
});

test('a script with one changed bit does not run', async (t) => {
  // The large one is verified while it streams, and so fails after its response has begun.
  for (const filler of [0, 2 * MiB]) {
    const site = published(({ source }) => appendFileSync(join(source, 'app.js'), `// ${randomBytes(filler).toString('base64')}\n`));
    assert.match(await shown(await visit(t)), /The script was verified/);
    flipBit(join(site.stored, 'app.js'), filler + 100);
    const page = await newVisitor(t, browser);
    const logged = page.context().waitForEvent('console', (message) => /app.js: corrupt at record \d+/.test(message.text()));
    await page.goto(stage.origin, { waitUntil: 'commit' });
    await logged;
    assert.match(await shown(page), /A verified site[^]*The script has not run/);
    if (filler === 0) assert.match(await fetchIn(page, '/app.js'), /^502 [^]*app.js: corrupt at record 0/);
  }
});

test('a forged manifest is refused, by a new visitor and by an open page', async (t) => {
  const site = published();
  const before = await visit(t);
  edit(join(site.source, 'index.html'), () => '<!doctype html><p>Forged');
  micebatch('keygen', `${site.key}.forger`);
  site.deploy(`--sign-key=${site.key}.forger`);

  assert.match(await shown(await visit(t)), /^This file was not loaded.*\n\nmice-manifest.jsonl: bad signature/);
  await before.reload();
  assert.match(await shown(before), /^This file was not loaded.*\n\nindex.html: .*bad signature/);
});

test('an open page survives a deploy', async (t) => {
  const site = published(({ source }) => writeFileSync(join(source, 'later.js'), 'export default "old";'));
  edit(join(stage.originFolder, 'micebatch-worker.js'), (script) => `${script}`.replace('publicKey:', 'deployWait: 120000, publicKey:'));
  const page = await visit(t);
  const load = (url) => page.evaluate(async (target) => (await import(target)).default, url);
  const oldManifest = readFileSync(join(site.stored, MANIFEST));
  writeFileSync(join(site.source, 'later.js'), 'export default "new";');
  writeFileSync(join(site.source, 'added.js'), 'export default "added";');
  edit(join(site.source, 'index.html'), (html) => `${html}`.replace('<h1>A verified site', '<h1>The second edition'));
  edit(join(site.source, 'app.js'), (script) => `${script}`.replace('The script was', 'The new script was'));
  rmSync(join(site.source, 'melon.svg'));
  site.deploy();

  // In the middle of a deploy the objects are new and the manifest is old. The worker's second try ends that.
  const newManifest = readFileSync(join(site.stored, MANIFEST));
  writeFileSync(join(site.stored, MANIFEST), oldManifest);
  let tries = 0;
  page.context().on('request', (request) => {
    if (request.url().endsWith('later.js?mice') && ++tries === 2) writeFileSync(join(site.stored, MANIFEST), newManifest);
  });
  assert.deepEqual([await load('/later.js'), await load('/added.js'), tries >= 2], ['new', 'added', true]);
  assert.match(await fetchIn(page, '/melon.svg?again'), /^404 /);
  await seek(page);

  await page.reload();
  assert.match(await shown(page), /The second edition[^]*The new script was verified/);
});

test('seeking in a film of 1 GiB fetches at most 16 MiB more than it needs', async (t) => {
  const site = new Publisher();
  t.after(() => rmSync(site.stored, { recursive: true }));
  lengthenFilm(site, 1024 * MiB);
  site.destination = site.stored; // straight into the store's folder, which spares an upload
  site.deploy('--no-sync');
  site.setUpOrigin();
  const page = await visit(t);
  const source = await open(join(site.source, 'film.webm'));
  t.after(() => source.close());

  // The seek needs half a second of film, which is next to nothing.
  await page.waitForFunction(() => document.querySelector('video').readyState >= 2);
  const forLoading = site.sent('film.webm');
  await seek(page);
  await page.$eval('video', (film) => film.removeAttribute('src') ?? film.load());
  const forSeeking = site.sent('film.webm') - forLoading;

  const { waypoints, record_size: recordSize } = entryOf(site.stored, 'film.webm');
  const start = waypoints.at(-20).record * recordSize - 1; // as far from a waypoint as can be
  const got = await page.evaluate(async ([from, size]) => {
    const reader = (await fetch('/film.webm', { headers: { Range: `bytes=${from}-` } })).body.getReader();
    const bytes = [];
    while (bytes.length < size) for (const byte of (await reader.read()).value) bytes.push(byte);
    await reader.cancel();
    return bytes.slice(0, size).map((byte) => String.fromCharCode(byte)).join('');
  }, [start, MiB]);
  assert.ok(Buffer.from(got, 'latin1').equals((await source.read(Buffer.alloc(MiB), 0, MiB, start)).buffer));
  await page.context().close();
  const forReading = site.sent('film.webm') - forLoading - forSeeking;

  const figures = `the player's seek fetched ${forSeeking / MiB} MiB, and a read of 1 MiB fetched ${forReading / MiB}`;
  t.diagnostic(figures);
  assert.ok(forSeeking <= 16 * MiB && forReading > MiB && forReading <= 17 * MiB, figures);
});
