import { generateKeyPairSync, sign } from 'node:crypto';
import { openSite } from 'micebatch';
import { encode, sha256 } from './helpers.js';

export const MANIFEST = 'mice-manifest.jsonl';
export const ROOT = 'https://cdn.invalid/site/';

export function newKeys(namedCurve = 'P-256') {
  const pem = { publicKeyEncoding: { type: 'spki', format: 'pem' }, privateKeyEncoding: { type: 'pkcs8', format: 'pem' } };
  return generateKeyPairSync('ec', { namedCurve, ...pem });
}

export const keys = newKeys();

/** Writes a manifest as docs/formats.md says, with none of the package's code. */
export function manifestOf(entries, { privateKey = keys.privateKey, header, end } = {}) {
  const lines = [{ format: 'micebatch-manifest', version: 1, ...header }, ...entries, { end: true, objects: entries.length, ...end }];
  const text = lines.map((line) => `${JSON.stringify(line)}\n`).join('');
  return Buffer.from(`${text}{"signature":"${sign('sha256', Buffer.from(text), privateKey).toString('base64')}"}\n`);
}

/** A plain file server, in the form of a fetch function. */
export class CDN {
  files = new Map();
  entries = new Map();
  requests = [];
  knowsRanges = true;

  /** Stores an object, which the next manifest will list. `every` is the number of records between waypoints. */
  put(key, content, { recordSize = 16, every, ...fields } = {}) {
    const payload = Buffer.from(content);
    const { body, digest, proofs } = encode(payload, recordSize);
    const waypoints = every && proofs.flatMap((proof, record) => (record > 0 && record % every === 0 ? { record, proof: proof.toString('base64') } : []));
    this.files.set(key, body);
    this.entries.set(key, { key, size: payload.length, encoded_size: body.length, record_size: recordSize, encoding: 'mi-sha256-03', digest, waypoints, ...fields });
    return this;
  }

  publish(options) {
    this.files.set(MANIFEST, manifestOf([...this.entries.values()], options));
    return this;
  }

  open(options) {
    return openSite(ROOT, { publicKey: keys.publicKey, fetch: this.fetch, deployWait: 0, ...options });
  }

  fetch = async (url, init) => {
    init.signal?.throwIfAborted();
    const asked = new Headers(init.headers);
    const key = decodeURIComponent(url.pathname.slice(new URL(ROOT).pathname.length));
    const [, start, last] = (this.knowsRanges && /^bytes=(\d+)-(\d+)$/.exec(asked.get('Range'))) || [];
    const file = this.files.get(key);
    const headers = key === MANIFEST && file ? { ETag: `"${sha256(file).toString('hex')}"` } : {};
    let [status, body] = [200, file];
    if (!file) [status, body] = [404, null];
    else if (headers.ETag === asked.get('If-None-Match')) [status, body] = [304, null];
    else if (start) [status, body] = [206, file.subarray(Number(start), Number(last) + 1)];
    this.requests.push({ url: url.href, key, status, size: body?.length ?? 0, range: asked.get('Range'), cache: init.cache });
    return new Response(body, { status, headers });
  };
}

export const bytesOf = async (response) => Buffer.from(await (await response).arrayBuffer());
export const textOf = async (response) => (await response).text();
