import { abortable } from './abort.js';
import { MiceDecoderStream } from './decoder.js';
import { absolute, optionsOf, send, storedForm } from './request.js';
import { responseOf } from './response.js';
import { unlessCompressed } from './sniff.js';
import { chunksOf, discard } from './streams.js';
import { unpacker } from './unpack.js';

/**
 * @typedef {object} VerifyOptions
 * @property {string} [digest] A digest that you trust. Without it the response's
 *   own is used, which guards against accidents but not against forgery.
 * @property {string} [encoding] The object's `encoding` in the manifest, such as
 *   `gzip, mi-sha256-03`. Without it the response says which compression to undo.
 * @property {number} [maxRecordSize] As for `MiceDecoderStream`.
 * @property {typeof fetch} [fetch] What makes the request.
 */

/**
 * Fetches one object's stored bytes. The response's body is the original, verified
 * as it arrives. Any status but 200 rejects, since no proof covers an error page
 * or a range.
 * @param {string | URL | Request} input
 * @param {RequestInit & VerifyOptions} [options]
 * @returns {Promise<Response>}
 */
export async function fetchVerified(input, options = {}) {
  const { digest, encoding, maxRecordSize, fetch: request = fetch, ...init } = options;
  // A digest that a failed look-up left undefined must not turn the check off.
  const pinned = 'digest' in options ? new MiceDecoderStream(/** @type {string} */ (digest), { maxRecordSize }) : undefined;
  const target = storedForm(absolute(input instanceof Request ? input.url : input));
  const asked = optionsOf(input, init);
  const { signal, abort } = abortable(asked.signal);

  const response = await send(request, target, { ...asked, signal });
  try {
    if (response.status !== 200) throw new Error(`${target.pathname}: the server answered ${response.status}`);
    const stated = response.headers.get('Digest');
    if (!pinned && !stated) throw new Error(`${target.pathname}: the response has no Digest header, and no digest was given`);
    const decoder = pinned ?? new MiceDecoderStream(stated ?? '', { maxRecordSize });
    const codings = encoding ?? statedEncoding(response);
    const unpack = codings === undefined ? undefined : unpacker(codings);
    const payload = chunksOf((response.body ?? new Blob().stream()).pipeThrough(decoder, { signal }));
    const original = unpack?.(payload) ?? unlessCompressed(payload, response.headers.get('Content-Type') ?? '', target.pathname);
    return responseOf(original, { headers: originalHeaders(response.headers) }, abort);
  } catch (error) {
    discard(response.body);
    throw error;
  }
}

/**
 * Returns the codings that the response names: `serve` has a header of its own for
 * them, and a bucket sends the stored `Content-Encoding`.
 * @param {Response} response
 * @returns {string | undefined} undefined if another origin may be hiding them
 */
function statedEncoding({ headers, type }) {
  const stated = headers.get('Mice-Content-Encoding');
  if (stated !== null || headers.has('Mice-Content-Type')) return stated ?? '';
  const stored = headers.get('Content-Encoding');
  if (stored === null && type === 'cors') return undefined;
  // What was applied after MICE, or in its place, was for the transfer, and fetch has undone it.
  return /^(.*)mi-sha256-03/i.exec(stored ?? '')?.[1] ?? '';
}

/**
 * @param {Headers} stored
 * @returns {Headers}
 */
function originalHeaders(stored) {
  const headers = new Headers(stored);
  for (const name of ['Content-Length', 'Content-Encoding', 'Digest']) headers.delete(name);
  for (const name of ['Content-Type', 'Content-Length']) {
    const value = stored.get(`Mice-${name}`);
    if (value) headers.set(name, value);
  }
  return headers;
}
