import { fromBase64 } from '../bytes.js';

const P256 = { name: 'ECDSA', namedCurve: 'P-256' };

/**
 * @param {string} text a PEM file's text, or a point in base64url
 * @returns {Promise<CryptoKey>}
 */
export async function importPublicKey(text) {
  if (typeof text !== 'string' || text.trim() === '') {
    throw new TypeError('publicKey is missing: it must be the text of the .pub file, as a string');
  }
  if (text.includes('PRIVATE KEY')) throw new TypeError('publicKey is a private key, which must stay secret; give the text of the .pub file');
  if (text.includes('\0')) throw new TypeError('publicKey is not text; if its file was saved as UTF-16, convert it to UTF-8');
  const blocks = [...text.matchAll(/-----BEGIN PUBLIC KEY-----([^-]*)-----END PUBLIC KEY-----/g)];
  if (blocks.length > 1) throw new TypeError('publicKey holds more than one key');
  try {
    if (blocks.length === 1) return await crypto.subtle.importKey('spki', fromBase64(blocks[0][1]), P256, false, ['verify']);
    return await crypto.subtle.importKey('raw', fromBase64(text.trim().replaceAll('-', '+').replaceAll('_', '/')), P256, false, ['verify']);
  } catch (cause) {
    throw new TypeError('publicKey is not a P-256 public key; give the text of the .pub file, not its name', { cause });
  }
}

/**
 * @param {CryptoKey} key
 * @param {string} signature ECDSA in DER, in base64
 * @param {Uint8Array<ArrayBuffer>} signed
 * @returns {Promise<boolean>}
 */
export async function verifySignature(key, signature, signed) {
  const pair = fromDER(signature);
  return pair !== undefined && crypto.subtle.verify({ name: 'ECDSA', hash: 'SHA-256' }, key, pair, signed);
}

/**
 * Web Crypto takes a signature's two numbers as 32 bytes each. DER drops their
 * leading zeros, and puts one before a number whose top bit is set.
 * @param {string} base64
 * @returns {Uint8Array<ArrayBuffer> | undefined} nothing if it is malformed
 */
function fromDER(base64) {
  const [SEQUENCE, INTEGER] = [0x30, 0x02];
  const der = fromBase64(base64);
  if (der[0] !== SEQUENCE || der[1] !== der.length - 2) return undefined;
  const pair = new Uint8Array(64);
  let next = 2;
  for (const end of [32, 64]) {
    const [tag, size] = der.subarray(next);
    const number = der.subarray(next + 2, next + 2 + size);
    const digits = number[0] === 0 ? number.subarray(1) : number;
    if (tag !== INTEGER || digits.length > 32) return undefined;
    pair.set(digits, end - digits.length);
    next += 2 + size;
  }
  return next === der.length ? pair : undefined;
}
