import assert from 'node:assert/strict';
import test from 'node:test';
import { cut, decode, encode, sample } from './helpers.js';

/**
 * Tests the way of hashing that this process has left to the decoder. The choice
 * lasts as long as the process, so each way has a test file of its own.
 * @param {(recordSize: number) => boolean} usesWebCrypto
 */
export function testProver(usesWebCrypto) {
  test('every length of padding, and both sides of the limit on a lane', async (t) => {
    const webCrypto = t.mock.method(crypto.subtle, 'digest');
    for (const recordSize of [...Array.from({ length: 130 }, (_, i) => i + 1), 4096, 8192, 9174, 9175, 100_000]) {
      const payload = sample(recordSize * (6 + recordSize % 4));
      const { body, digest } = encode(payload, recordSize);
      webCrypto.mock.resetCalls();
      assert.deepEqual(await decode([body], digest), { payload, error: undefined }, `records of ${recordSize}`);
      assert.equal(webCrypto.mock.callCount() > 1, usesWebCrypto(recordSize), `records of ${recordSize}`);
    }
  });

  test('a changed bit is found in every lane, and on both sides of a batch', async () => {
    const payload = sample(16 * 300);
    const { body, digest } = encode(payload, 16);
    for (const record of [0, 1, 2, 3, 4, 255, 256, 257, 298]) {
      for (const at of [0, 15, 16, 47]) {
        const changed = Buffer.from(body);
        changed[8 + 48 * record + at] ^= 0x80;
        const got = await decode([changed], digest);
        assert.deepEqual([got.error?.record, got.payload], [record, payload.subarray(0, 16 * record)]);
      }
    }
  });

  test('decoders that run at once do not disturb each other', async () => {
    const payload = sample(100_000);
    await Promise.all([100, 1000, 4096, 4097].map(async (recordSize) => {
      const { body, digest } = encode(payload, recordSize);
      assert.deepEqual(await decode(cut(body, 9000), digest), { payload, error: undefined });
    }));
  });
}
