import assert from 'node:assert/strict';
import test from 'node:test';
import { CDN, MANIFEST, newKeys, textOf } from './cdn.js';

const published = () => new CDN().put('a', 'old').put('b', 'same').publish();

test('a changed, an added and a deleted object each bring the new manifest', async () => {
  const cdn = published();
  const site = await cdn.open();
  cdn.put('a', 'new and longer than a record').publish();
  assert.equal(await textOf(site.fetch('a')), 'new and longer than a record');
  cdn.put('c', 'added').publish();
  assert.equal(await textOf(site.fetch('c')), 'added');
  cdn.files.delete('a');
  cdn.entries.delete('a');
  cdn.publish();
  assert.equal((await site.fetch('a')).status, 404);
});

test('an object that is ahead of its manifest waits for it', async () => {
  const cdn = published();
  const late = (url, init) => {
    if (cdn.requests.length === 5) cdn.publish();
    return cdn.fetch(url, init);
  };
  const site = await cdn.open({ fetch: late, deployWait: 600_000 });
  cdn.put('a', 'new');
  assert.equal(await textOf(site.fetch('a')), 'new');
  assert.deepEqual(cdn.requests.filter(({ key }) => key === 'a').map(({ cache }) => cache), [undefined, 'reload', 'reload', 'reload']);
});

test('the wait can be aborted', async () => {
  const cdn = published();
  const stop = new AbortController();
  const aborting = (url, init) => {
    if (cdn.requests.length === 2) stop.abort();
    return cdn.fetch(url, init);
  };
  const site = await cdn.open({ fetch: aborting, deployWait: 600_000 });
  cdn.put('a', 'new');
  await assert.rejects(site.fetch('a', { signal: stop.signal }), { name: 'AbortError' });
});

test('a forged manifest does not replace the good one', async () => {
  const cdn = published();
  const site = await cdn.open();
  cdn.put('a', 'forged').put('c', 'forged').publish(newKeys());
  await assert.rejects(site.fetch('a'), /a: corrupt at record 0 .*; mice-manifest.jsonl: bad signature/);
  await assert.rejects(site.refresh(), /bad signature/);
  assert.equal((await site.fetch('c')).status, 404);
  assert.equal(await textOf(site.fetch('b')), 'same');
});

test('requests share one look at the manifest, which costs no download if it is the same', async () => {
  const cdn = published();
  const site = await cdn.open();
  await Promise.all(['x', 'y', 'z'].map((path) => site.fetch(path)));
  assert.deepEqual(cdn.requests.map(({ key, status }) => [key, status]), [[MANIFEST, 200], [MANIFEST, 304]]);
});

test('a manifest is used for a minute without a look', async (t) => {
  let now = 0;
  t.mock.method(Date, 'now', () => now);
  const cdn = published();
  const site = await cdn.open();
  cdn.put('b', 'same', { content_type: 'text/plain' }).publish();
  for (const [time, type] of [[60_000, 'application/octet-stream'], [60_001, 'text/plain']]) {
    now = time;
    assert.equal((await site.fetch('b')).headers.get('Content-Type'), type);
  }
});
