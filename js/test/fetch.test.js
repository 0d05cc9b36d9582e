import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import test from 'node:test';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { fetchVerified } from 'micebatch';
import { drain, encode, sample } from './helpers.js';

const original = sample(100_000);
const plain = encode(original, 4096);
const zipped = encode(gzipSync(original), 64);

/** Starts a server that gives one answer, and notes what it is asked for. */
async function serve(t, body, headers = {}, status = 200) {
  const asked = [];
  const server = createServer((request, response) => {
    asked.push(request.url);
    response.writeHead(status, headers).end(body);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}/a`, asked };
}

const content = async (...args) => Buffer.from(await (await fetchVerified(...args)).arrayBuffer());

test('it asks for ?mice, and gives the original with its headers', async (t) => {
  const { url, asked } = await serve(t, plain.body, { Digest: plain.digest, 'Content-Length': plain.body.length, 'Mice-Content-Type': 'text/css' });
  for (const query of ['', '?token=a%20b#top', '?mice']) {
    assert.deepEqual(await content(url + query), original);
  }
  assert.deepEqual(asked, ['/a?mice', '/a?token=a%20b&mice', '/a?mice']);
  const { headers } = await fetchVerified(new URL(url));
  assert.deepEqual(['Content-Type', 'Content-Length', 'Digest'].map((name) => headers.get(name)), ['text/css', null, null]);
});

test('it undoes gzip', async (t) => {
  const told = await serve(t, zipped.body, { Digest: zipped.digest, 'Mice-Content-Encoding': 'gzip' });
  assert.deepEqual(await content(told.url), original);
  const bare = await serve(t, zipped.body);
  assert.deepEqual(await content(bare.url, { digest: zipped.digest, encoding: 'gzip, mi-sha256-03' }), original);
  await assert.rejects(content(told.url, { encoding: 'lzma' }), /compressed with lzma/);

  const cut = await serve(t, zipped.body.subarray(0, 104), { Digest: zipped.digest, 'Mice-Content-Encoding': 'gzip' });
  assert.equal((await drain((await fetchVerified(cut.url)).body)).error?.code, 'truncated');
});

test('a digest that is given wins over the response', async (t) => {
  const forged = encode(Buffer.from('forged'), 4096);
  const { url } = await serve(t, forged.body, { Digest: forged.digest });
  const got = await drain((await fetchVerified(url, { digest: plain.digest })).body);
  assert.deepEqual([got.payload.length, got.error?.code], [0, 'corrupt']);
  for (const digest of [undefined, null, '']) {
    await assert.rejects(fetchVerified(url, { digest }), TypeError);
  }
});

test('what cannot be verified is refused', async (t) => {
  await assert.rejects(fetchVerified((await serve(t, original)).url), /no Digest header/);
  await assert.rejects(fetchVerified((await serve(t, 'gone', {}, 404)).url), /\/a: the server answered 404/);
  const { url } = await serve(t, plain.body, { Digest: plain.digest });
  await assert.rejects(content(url, { maxRecordSize: 100 }), { code: 'record-size' });
  await assert.rejects(content(url, { signal: AbortSignal.abort() }), { name: 'AbortError' });
});

test('it undoes the compression that a bucket names in Content-Encoding', async (t) => {
  for (const [coding, compress] of [['br', brotliCompressSync], ['gzip', gzipSync]]) {
    const { body, digest } = encode(compress(original), 64);
    const { url } = await serve(t, body, { 'Content-Encoding': `${coding}, mi-sha256-03` });
    assert.deepEqual(await content(url, { digest }), original);
    const cut = await serve(t, body.subarray(0, 104), { 'Content-Encoding': `${coding}, mi-sha256-03` });
    await assert.rejects(content(cut.url, { digest }), { code: 'truncated' });
  }
});

test('it does not undo again what a proxy compressed for the transfer', async (t) => {
  const { url } = await serve(t, gzipSync(plain.body), { 'Content-Encoding': 'gzip' });
  assert.deepEqual(await content(url, { digest: plain.digest }), original);
});

test('it names a payload that verifies but is no gzip', async (t) => {
  const { url } = await serve(t, plain.body);
  await assert.rejects(content(url, { digest: plain.digest, encoding: 'gzip' }), /verified, but its gzip cannot be undone/);
});

test('it takes a Request, with its headers and its signal', async (t) => {
  const { url, asked } = await serve(t, plain.body, { Digest: plain.digest });
  const spy = t.mock.fn(fetch);
  assert.deepEqual(await content(new Request(`${url}?v=1`, { headers: { 'X-Token': 'a' } }), { fetch: spy }), original);
  assert.deepEqual([asked, spy.mock.calls[0].arguments[1].headers.get('X-Token')], [['/a?v=1&mice'], 'a']);
  await assert.rejects(content(new Request(url, { signal: AbortSignal.abort() })), { name: 'AbortError' });
});

test('where another origin hides the encoding, a plain object comes through and a compressed one does not', async () => {
  const text = Buffer.from(Array.from({ length: 2000 }, (_, i) => `line ${i * i}\n`).join(''));
  const read = async (payload, type) => {
    const { body, digest } = encode(payload, 4096);
    const fetch = async () => Object.defineProperty(new Response(body, { headers: { 'Content-Type': type } }), 'type', { value: 'cors' });
    return Buffer.from(await (await fetchVerified('http://127.0.0.1/a', { digest, fetch })).arrayBuffer());
  };
  for (const [payload, type] of [[text, 'text/plain'], [gzipSync(text), 'application/gzip'], [brotliCompressSync(text), 'image/png'], [Buffer.from('\ufeffhi', 'utf16le'), 'text/csv']]) {
    assert.deepEqual(await read(payload, type), payload, type);
  }
  for (const type of ['text/css; charset=utf-8', 'application/json', 'application/wasm', 'font/ttf']) {
    await assert.rejects(read(gzipSync(text), type), /looks compressed/, type);
    await assert.rejects(read(brotliCompressSync(text), type), /looks compressed/, type);
  }
});
