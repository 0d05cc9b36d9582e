import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import test from 'node:test';
import { cut, decode, encode, sample, sha256 } from './helpers.js';

const path = process.env.MICE_VECTORS ?? new URL('../../../shared/vectors/mice-03.tsv', import.meta.url);
const skip = !existsSync(path) && process.env.CI !== 'true';

test('the bodies of the WICG encoder decode', { skip }, async () => {
  const rows = readFileSync(path, 'utf8').trim().split('\n').slice(1);
  assert.ok(rows.length >= 151);
  for (const row of rows) {
    const [recordSize, size, digest, , bodySum] = row.split('\t');
    const payload = sample(Number(size));
    const { body } = encode(payload, Number(recordSize));
    assert.equal(sha256(body).toString('hex'), bodySum, row);
    for (const sizes of [[body.length], [7, 1, 0, 4096, 33, 70_000]]) {
      const got = await decode(cut(body, ...sizes), digest);
      assert.ifError(got.error);
      assert.ok(got.payload.equals(payload), row);
    }
  }
});
