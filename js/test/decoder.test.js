import assert from 'node:assert/strict';
import test from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { MAX_RECORD_SIZE, MiceDecoderStream, MiceError } from 'micebatch';
import { cut, decode, encode, sample } from './helpers.js';

const payload = Buffer.from('When I grow up, I want to be a watermelon');
const digest = 'mi-sha256-03=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4='; // from the draft
const { body } = encode(payload, 16);
const whole = { payload, error: undefined };

test('any cutting gives the payload', async () => {
  for (let size = 1; size <= body.length; size++) {
    assert.deepEqual(await decode(cut(body, size), digest), whole);
    assert.deepEqual(await decode(cut(body, size, 0, 200), digest), whole);
  }
});

test('a changed byte stops the stream after all the records before it', async () => {
  for (let at = 8; at < body.length; at++) {
    const changed = Buffer.from(body);
    changed[at] ^= 1;
    const record = Math.floor((at - 8) / 48);
    for (const size of [1, 50, body.length]) {
      const got = await decode(cut(changed, size), digest, {}, setImmediate);
      assert.ok(got.error instanceof MiceError);
      assert.deepEqual([got.error.code, got.error.record, got.error.offset], ['corrupt', record, 8 + 48 * record]);
      assert.deepEqual(got.payload, payload.subarray(0, 16 * record));
    }
  }
});

test('a body that is cut or too long fails', async () => {
  for (let length = 0; length < body.length; length++) {
    const tail = (length - 8) % 48;
    const got = await decode([body.subarray(0, length)], digest);
    assert.equal(got.error?.code, tail > 0 && tail <= 16 ? 'corrupt' : 'truncated', `${length} bytes`);
    assert.deepEqual(got.payload, payload.subarray(0, 16 * Math.trunc((length - 8) / 48)));
  }
  assert.equal((await decode([body, Buffer.of(0)], digest)).error?.code, 'corrupt');
  const empty = encode(Buffer.of(), 16).digest;
  assert.deepEqual(await decode([], empty), { payload: Buffer.of(), error: undefined });
  assert.equal((await decode([body.subarray(0, 8)], empty)).error?.code, 'truncated');
});

test('the record size has a limit', async () => {
  const declaring = (size) => encode(payload, size);
  assert.deepEqual(await decode([declaring(MAX_RECORD_SIZE).body], declaring(41).digest), whole);
  assert.deepEqual(await decode([body], digest, { maxRecordSize: 16 }), whole);
  for (const [prefix, maxRecordSize] of [[Buffer.alloc(8)], [Buffer.alloc(8, 0xff)], [declaring(MAX_RECORD_SIZE + 1).body], [body, 15]]) {
    assert.equal((await decode([prefix], digest, { maxRecordSize })).error?.code, 'record-size');
  }
  for (const maxRecordSize of [0, NaN, Infinity, '16']) {
    assert.throws(() => new MiceDecoderStream(digest, { maxRecordSize }), RangeError);
  }
});

test('a record comes out as soon as the next proof is in, and the input may be used again', async () => {
  const { readable, writable } = new MiceDecoderStream(digest);
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  const scratch = Uint8Array.from(body.subarray(0, 60));
  const [first] = await Promise.all([reader.read(), writer.write(scratch.buffer)]);
  scratch.fill(0).set(body.subarray(60), 1);
  const [second] = await Promise.all([reader.read(), writer.write(new DataView(scratch.buffer, 1, body.length - 60))]);
  scratch.fill(0);
  const [last] = await Promise.all([reader.read(), writer.close()]);
  assert.deepEqual([first, second, last].map(({ value }) => Buffer.from(value).toString()), ['When I grow up, ', 'I want to be a w', 'atermelon']);
  assert.ok((await decode(['text'], digest)).error instanceof TypeError);
});

test('a reader that waits holds up the input', async () => {
  const large = encode(sample(1 << 20), 4096);
  const chunks = [...cut(large.body, 8192)];
  let taken = 0;
  const source = new ReadableStream({ pull: (controller) => controller.enqueue(chunks[taken++]) });
  const reader = source.pipeThrough(new MiceDecoderStream(large.digest)).getReader();
  await reader.read();
  for (let turn = 0; turn < 50; turn++) await setImmediate();
  assert.ok(taken < 6, `${taken} chunks were taken`);
  await reader.cancel();
});

test('digests are read strictly', async () => {
  const value = digest.slice('mi-sha256-03='.length);
  for (const text of [`sha-256=x, MI-SHA256-03=${value}`, `Digest: mi-sha256=${value}\r\n`, `${digest},${digest}`]) {
    assert.deepEqual(await decode([body], text), whole);
  }
  for (const [text, message] of [
    [null, /not null/],
    ['', /no mi-sha256-03 proof/],
    [value, /no mi-sha256-03 proof/],
    [`${digest}, ${encode(payload, 17).digest}`, /more than one/],
    [`${digest}=`, /padded base64$/],
    [digest.replace('4=', '5='), /padded base64$/],
    [digest.slice(0, -1), /base64url/],
    [`mi-sha256-03=${Buffer.from(value, 'base64').toString('hex')}`, /hex/],
  ]) {
    assert.throws(() => new MiceDecoderStream(text), { name: 'TypeError', message });
  }
});
