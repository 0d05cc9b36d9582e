import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import test from 'node:test';
import { gzipSync } from 'node:zlib';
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
