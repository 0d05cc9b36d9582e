import assert from 'node:assert/strict';
import { createPublicKey } from 'node:crypto';
import test from 'node:test';
import { MAX_MANIFEST_SIZE, openSite } from 'micebatch';
import { CDN, keys, MANIFEST, manifestOf, newKeys, ROOT, textOf } from './cdn.js';

const published = () => new CDN().put('a', 'text').publish();

test('a key works as people save it', async () => {
  const pem = keys.publicKey;
  const point = createPublicKey(pem).export({ type: 'spki', format: 'der' }).subarray(-65).toString('base64url');
  for (const publicKey of [pem, `\ufeff${pem.replaceAll('\n', '\r\n')}`, `\n  ${pem.replaceAll('\n', '\n  ')}`, pem.replaceAll('\n', ''), `${point}\n`]) {
    assert.equal(await textOf((await published().open({ publicKey })).fetch('/a')), 'text');
  }
});

test('a bad or missing key never turns the check off', async () => {
  const cdn = published();
  for (const [publicKey, message] of [
    [undefined, /missing/], [null, /missing/], ['', /missing/], [false, /missing/], [Buffer.from(keys.publicKey), /as a string/],
    ['sign.pem.pub', /not its name/],
    [keys.privateKey, /private key/],
    [newKeys('P-384').publicKey, /not a P-256/],
    [keys.publicKey.slice(0, 100), /not a P-256/],
    [keys.publicKey + newKeys().publicKey, /more than one/],
    [Buffer.from(keys.publicKey, 'utf16le').toString(), /UTF-16/],
  ]) {
    await assert.rejects(cdn.open({ publicKey }), { name: 'TypeError', message });
  }
  await assert.rejects(openSite(ROOT), /publicKey is missing/);
  await assert.rejects(openSite('', { publicKey: keys.publicKey }), /URL is missing/);
  await assert.rejects(cdn.open({ maxManifestSize: NaN }), RangeError);
  assert.deepEqual(cdn.requests, []);
});

test('a manifest that is not the signed one is refused', async () => {
  const cdn = published();
  const [good, entries] = [cdn.files.get(MANIFEST), [...cdn.entries.values()]];
  const refused = (bytes, message) => {
    cdn.files.set(MANIFEST, bytes === undefined ? undefined : Buffer.from(bytes));
    return assert.rejects(cdn.open(), { name: 'SiteError', key: MANIFEST, message });
  };
  await refused(undefined, /^mice-manifest.jsonl: the server answered 404/);
  await refused('', /not a micebatch manifest/);
  await refused('<!doctype html>', /starts with "<!doctype html>"/);
  await refused(manifestOf(entries, newKeys()), /bad signature/);
  await refused(`${good}`.replace('"a"', '"b"'), /bad signature/);
  await refused(`${good}`.replaceAll('\n', '\r\n'), /bad signature.*CRLF/);
  await refused(`${good}`.replace(/{"signature.*\n/, ''), /no signature/);
  await refused(`${good}`.replace(/"signature":".*"/, '"signature":""'), /bad signature/);
  await refused(`${good}${JSON.stringify({ ...entries[0], key: 'b' })}\n`, /no signature/);
  await refused(manifestOf(entries, { header: { format: 'micebatch-checkpoint' } }), /not a micebatch manifest/);
  await refused(manifestOf(entries, { header: { version: 2 } }), /version 2/);
  await refused(manifestOf(entries, { end: { objects: 2 } }), /no end line/);
  for (let length = 0; length < good.length - 1; length += 7) await refused(good.subarray(0, length), /./);
  for (let at = 0; at < good.lastIndexOf('"}') - 3; at++) await refused(good.map((byte, i) => (i === at ? byte ^ 1 : byte)), /./);
});

test('a signature verifies whatever the length of its numbers', async () => {
  const cdn = published();
  const sizes = new Set();
  while (![31, 32, 33].every((size) => sizes.has(size))) {
    const size = Buffer.from(/"signature":"(.*)"/.exec(cdn.publish().files.get(MANIFEST))[1], 'base64')[3];
    if (!sizes.has(size)) await assert.doesNotReject(cdn.open());
    sizes.add(size);
  }
});

test('the size of a manifest has a limit', async () => {
  const cdn = published();
  const { length } = cdn.files.get(MANIFEST);
  await cdn.open({ maxManifestSize: length });
  await assert.rejects(cdn.open({ maxManifestSize: length - 1 }), /larger than maxManifestSize/);
  const endless = () => new Response(new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(1 << 20)) }));
  await assert.rejects(cdn.open({ fetch: endless }), new RegExp(`${MAX_MANIFEST_SIZE} bytes`));
});

test('the URL may lack its slash, name the manifest, or have a query', async () => {
  for (const [url, query] of [[ROOT.slice(0, -1), ''], [ROOT + MANIFEST, ''], [new URL(`${ROOT}?token=1#top`), 'token=1&']]) {
    const cdn = published();
    await (await openSite(url, { publicKey: keys.publicKey, fetch: cdn.fetch })).fetch('a');
    assert.equal(cdn.requests[1].url, `${ROOT}a?${query}mice`);
  }
});
