import assert from 'node:assert/strict';
import test from 'node:test';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { MiceError, SiteError } from 'micebatch';
import { bytesOf, CDN, ROOT, textOf } from './cdn.js';
import { drain, encode, sample } from './helpers.js';

test('paths are those of serve', async () => {
  const odd = ['a b/größe?100%#+.css', 'a//b', 'back\\slash', '__proto__', 'c:d'];
  const cdn = new CDN().put('empty', '').put('x/../y', 'dots');
  for (const key of ['index.html', 'docs/index.html', ...odd]) cdn.put(key, key);
  const { fetch } = await cdn.publish().open();

  for (const key of odd) assert.equal(await textOf(fetch(`/${key.split('/').map(encodeURIComponent).join('/')}`)), key);
  for (const input of ['/docs/', 'docs/?q=1#top', `${ROOT}docs/`, new URL('https://page.invalid/docs/'), new Request('https://page.invalid/docs/index.html')]) {
    assert.equal(await textOf(fetch(input)), 'docs/index.html');
  }
  assert.deepEqual(await Promise.all(['/', '', '/empty'].map((path) => textOf(fetch(path)))), ['index.html', 'index.html', '']);
  const redirect = await fetch('/docs?q=1');
  assert.deepEqual([redirect.status, redirect.headers.get('Location')], [302, './docs/?q=1']);

  cdn.files.set('unlisted', encode(Buffer.from('stranger'), 16).body);
  for (const [path, status] of [['/unlisted', 404], ['/constructor', 404], ['/a/b', 404], ['/%ff', 400]]) assert.equal((await fetch(path)).status, status);
  assert.equal((await fetch('/', { method: 'POST' })).status, 405);
  await assert.rejects(fetch('/x/../y'), /x\/\.\.\/y: no URL can name/);
});

test('headers and conditions come from the manifest', async () => {
  const headers = { 'cache-control': 'max-age=5', 'content-disposition': 'inline; filename="€"', 'set-cookie': 'a=b', 'x-amz-meta-a': '1' };
  const cdn = new CDN().put('a', 'text', { content_type: 'text/css', headers }).publish();
  const site = await cdn.open();
  const head = await site.fetch('/a', { method: 'head' });
  const { etag, ...others } = Object.fromEntries(head.headers);
  assert.deepEqual([head.body, others], [null, {
    'accept-ranges': 'bytes', 'cache-control': 'max-age=5', 'content-disposition': 'inline; filename="\xe2\x82\xac"',
    'content-length': '4', 'content-type': 'text/css', 'x-amz-meta-a': '1',
  }]);
  const status = async (asked) => (await site.fetch('/a', { headers: asked })).status;
  assert.deepEqual([await status({ 'If-None-Match': `"x", W/${etag}` }), await status({ 'If-Match': '"x"' })], [304, 412]);
  assert.equal(cdn.requests.length, 1);
  assert.equal(await status({ 'If-Match': etag, 'If-None-Match': '"x"', 'If-Range': etag, Range: 'bytes=1-' }), 206);
  assert.equal(await status({ 'If-Range': '"x"', Range: 'bytes=1-' }), 200);

  cdn.put('a', 'text', { content_type: 'text/plain', headers }).publish();
  await site.refresh();
  assert.equal(await status({ 'If-None-Match': etag }), 200);
});

test('compressed entries give the original', async () => {
  const original = sample(50_000);
  const packed = { original: { size: original.length } };
  const cdn = new CDN()
    .put('gzip', gzipSync(original), { encoding: 'gzip, mi-sha256-03', every: 2, ...packed })
    .put('br', brotliCompressSync(original), { encoding: 'br, mi-sha256-03', ...packed })
    .put('logo.svgz', gzipSync(original), { encoding: 'gzip, mi-sha256-03' })
    .put('lzma', 'x', { encoding: 'lzma, mi-sha256-03' })
    .put('old', 'x', { encoding: 'mi-sha256' });
  const site = await cdn.publish().open();
  const range = { headers: { Range: 'bytes=40000-40009' } };
  for (const key of ['gzip', 'br']) {
    const whole = await site.fetch(key);
    assert.deepEqual([whole.headers.get('Content-Length'), whole.headers.get('Content-Encoding'), await bytesOf(whole)], ['50000', null, original]);
    assert.deepEqual(await bytesOf(site.fetch(key, range)), original.subarray(40000, 40010));
  }
  const sizeless = await site.fetch('logo.svgz', range);
  assert.deepEqual([sizeless.status, await bytesOf(sizeless)], [200, original]);
  // Chromium fails a request for a range if the answer names a compression.
  assert.deepEqual(cdn.requests.filter((request) => request.range), []);
  await assert.rejects(site.fetch('lzma'), /lzma: the object is compressed with lzma/);
  await assert.rejects(site.fetch('old'), /old: .* only draft 03/);
  cdn.files.get('gzip')[100] ^= 1;
  await assert.rejects(site.fetch('gzip'), /gzip: corrupt at record 1/);
});

test('a forged, cut or swapped object is refused, with its key and the cause', async () => {
  const cdn = new CDN().put('a.js', sample(40)).put('b.js', sample(41)).publish();
  const site = await cdn.open();
  const good = cdn.files.get('a.js');
  const refused = (body, message) => {
    cdn.files.set('a.js', body);
    return assert.rejects(site.fetch('/a.js'), (error) => error instanceof SiteError && error.key === 'a.js' && message.test(error.message));
  };
  for (let at = 0; at < good.length; at++) {
    await refused(good.map((byte, i) => (i === at ? byte ^ 1 : byte)), /^a.js: (corrupt|bad record size) at record/);
    await refused(good.subarray(0, at), new RegExp(`^a.js: truncated .* after ${at} of its 112 bytes`));
  }
  await refused(Buffer.concat([good, Buffer.of(0)]), /corrupt at record 2/);
  await refused(cdn.files.get('b.js'), /corrupt at record 0/);
  await refused(undefined, /^a.js: the server answered 404$/);
});

test('up to 1 MiB nothing of a bad object comes out, and above it only what verified', async () => {
  const payload = sample((1 << 20) + 1);
  const cdn = new CDN().put('small', payload.subarray(1), { recordSize: 4096 }).put('large', payload, { recordSize: 4096 }).publish();
  for (const key of ['small', 'large']) cdn.files.get(key)[8 + 200 * 4128] ^= 1;
  const site = await cdn.open();
  await assert.rejects(site.fetch('small'), /small: corrupt at record 200/);
  const got = await drain((await site.fetch('large')).body);
  assert.ok(got.payload.equals(payload.subarray(0, 200 * 4096)));
  assert.deepEqual([got.error.key, got.error.cause instanceof MiceError], ['large', true]);
  await assert.rejects(bytesOf(site.fetch('large')), /large: corrupt at record 200/);
  // A cache that kept the bad copy must not go on giving it.
  assert.deepEqual(cdn.requests.filter(({ key }) => key === 'large').map(({ cache }) => cache), [undefined, 'reload']);
});

test('a cancelled body ends a request that has stalled', async () => {
  const cdn = new CDN().put('a', sample(2 << 20), { recordSize: 4096 }).publish();
  let signal;
  const stalling = (url, init) => {
    if (!url.search) return cdn.fetch(url, init);
    signal = init.signal;
    return new Response(new ReadableStream({ start: (controller) => controller.enqueue(cdn.files.get('a').subarray(0, 5000)) }));
  };
  const reader = (await (await cdn.open({ fetch: stalling })).fetch('a')).body.getReader();
  await reader.read();
  await Promise.all([reader.read(), reader.cancel()]);
  assert.ok(signal.aborted);
});
