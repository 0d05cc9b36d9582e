import { fromBase64 } from './bytes.js';

// 32 bytes leave two bits of the last letter over, which must be zero.
const PROOF = /^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/;

/**
 * Returns the proof in a draft 03 `Digest` header, which may list other digests too.
 * @param {string} header with or without its name
 * @returns {Uint8Array}
 */
export function parseDigest(header) {
  if (typeof header !== 'string') {
    throw new TypeError(`the digest must be a string that starts with "mi-sha256-03=", not ${header === null ? 'null' : typeof header}`);
  }
  const items = header.replace(/^\s*digest:/i, '').split(',');
  const values = new Set(items.flatMap((item) => /^mi-sha256(?:-03)?=(.*)$/is.exec(item.trim())?.[1] ?? []));
  const [value] = values;
  if (values.size !== 1) {
    throw new TypeError(`the digest has ${values.size === 0 ? 'no' : 'more than one'} mi-sha256-03 proof: ${JSON.stringify(header)}`);
  }
  if (!PROOF.test(value)) {
    throw new TypeError(`the proof ${JSON.stringify(value)} is not 32 bytes in padded base64${guess(value)}`);
  }
  return fromBase64(value);
}

/**
 * @param {string} value
 * @returns {string}
 */
function guess(value) {
  if (/^[0-9a-f]{64}$/i.test(value)) return '; it looks like hex';
  if (/^[\w-]{43}$|[_-]/.test(value)) return '; it looks like base64url, as in drafts before 03';
  return '';
}
