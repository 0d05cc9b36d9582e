import assert from 'node:assert/strict';
import test from 'node:test';
import { bytesOf, CDN } from './cdn.js';
import { sample } from './helpers.js';

const range = (text) => ({ headers: { Range: `bytes=${text}` } });

test('every range is right, with or without waypoints and ranges at the server', async () => {
  for (const [size, every, knowsRanges] of [[22, 2, true], [20, 2, true], [22, 2, false], [22, undefined, true]]) {
    const payload = sample(size);
    const cdn = Object.assign(new CDN(), { knowsRanges }).put('a', payload, { recordSize: 4, every }).publish();
    const site = await cdn.open();
    for (let start = 0; start < size; start++) {
      for (let last = start; last < size; last++) {
        const response = await site.fetch('a', range(`${start}-${last}`));
        assert.deepEqual(
          [response.status, response.headers.get('Content-Range'), response.headers.get('Content-Length'), await bytesOf(response)],
          [206, `bytes ${start}-${last}/${size}`, `${last + 1 - start}`, payload.subarray(start, last + 1)],
        );
      }
    }
  }
});

test('the forms of a range are those of RFC 9110', async () => {
  const site = await new CDN().put('a', '0123456789').put('empty', '').publish().open();
  for (const [text, status, body] of [
    ['7-', 206, '789'], ['-3', 206, '789'], ['-30', 206, '0123456789'], ['8-99999999999999999999', 206, '89'],
    ['0-1,4-5', 200, '0123456789'], ['10-', 416, ''], ['-0', 416, ''], ['5-4', 416, ''], ['-', 416, ''], ['a-b', 416, ''],
  ]) {
    const response = await site.fetch('a', range(text));
    assert.deepEqual([response.status, await response.text()], [status, body], text);
    if (status === 416) assert.equal(response.headers.get('Content-Range'), 'bytes */10');
  }
  assert.equal((await site.fetch('empty', range('0-'))).status, 200);
});

test('a range needs the bytes from its waypoint to its last proof, and checks them all', async () => {
  const cdn = new CDN().put('a', sample(1600), { every: 10 }).publish();
  const site = await cdn.open();
  const good = cdn.files.get('a');
  const [from, to] = [8 + 20 * 48, 8 + 23 * 48];
  const fetchChanged = (at) => {
    cdn.files.set('a', good.map((byte, i) => (i === at ? byte ^ 1 : byte)));
    return site.fetch('a', range(`${21 * 16 + 3}-${22 * 16}`));
  };
  for (const at of [from - 1, to]) assert.equal((await fetchChanged(at)).status, 206);
  assert.equal(cdn.requests.at(-1).range, `bytes=${from}-${to - 1}`);
  for (let at = from; at < to; at++) await assert.rejects(fetchChanged(at), new RegExp(`a: corrupt at record ${Math.floor((at - 8) / 48)} `));

  cdn.files.set('a', good.subarray(0, to - 1));
  await assert.rejects(site.fetch('a', range('352-352')), /a: truncated at record 22/);
  cdn.files.set('a', good.subarray(48)); // as if the server had sent another range
  await assert.rejects(site.fetch('a', range('352-352')), /a: corrupt at record 20/);
});

test('a long range is fetched in parts, as it is read', async () => {
  const payload = sample(14 << 20);
  const cdn = new CDN().put('a', payload, { recordSize: 65536, every: 64 }).publish();
  const site = await cdn.open();
  const reader = (await site.fetch('a', range('5000000-'))).body.getReader();
  await reader.read();
  await reader.cancel();
  assert.deepEqual(cdn.requests.slice(1).map(({ size }) => size), [4 << 20]);
  assert.ok((await bytesOf(site.fetch('a', range('5000000-')))).equals(payload.subarray(5000000)));
  assert.equal(cdn.requests.length, 2 + 3);
});
