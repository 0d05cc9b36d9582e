import { MiceDecoderStream } from './decoder.js';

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
 * Fetches an object from `micebatch serve`. The response's body is the original,
 * verified as it arrives. Any status but 200 rejects, since no proof covers an
 * error page or a range.
 * @param {string | URL} url
 * @param {RequestInit & VerifyOptions} [options]
 * @returns {Promise<Response>}
 */
export async function fetchVerified(url, options = {}) {
  const { digest, encoding, maxRecordSize, fetch: request = fetch, ...init } = options;
  // A digest that a failed look-up left undefined must not turn the check off.
  const pinned = 'digest' in options ? new MiceDecoderStream(/** @type {string} */ (digest), { maxRecordSize }) : undefined;
  const target = new URL(url, globalThis.document?.baseURI ?? globalThis.location?.href);
  if (!target.searchParams.has('mice')) target.search += target.search ? '&mice' : 'mice';

  const response = await request(target, init);
  try {
    if (response.status !== 200) throw new Error(`${target.pathname}: the server answered ${response.status}`);
    const stated = response.headers.get('Digest');
    if (!pinned && !stated) throw new Error(`${target.pathname}: the response has no Digest header, and no digest was given`);
    const decoder = pinned ?? new MiceDecoderStream(stated ?? '', { maxRecordSize });
    const unpackers = decompressors(encoding ?? response.headers.get('Mice-Content-Encoding') ?? '');
    const payload = (response.body ?? new Blob().stream()).pipeThrough(decoder);
    const original = unpackers.reduce((body, unpacker) => body.pipeThrough(unpacker), payload);
    return new Response(original, { headers: originalHeaders(response.headers) });
  } catch (error) {
    response.body?.cancel().catch(() => {}); // the first error says more
    throw error;
  }
}

/**
 * @param {string} encoding the codings, in the order in which they were applied
 * @returns {DecompressionStream[]}
 */
function decompressors(encoding) {
  const codings = encoding.toLowerCase().match(/[^\s,]+/g) ?? [];
  return codings.filter((coding) => coding !== 'mi-sha256-03' && coding !== 'identity').reverse().map((coding) => {
    try {
      return new DecompressionStream(/** @type {CompressionFormat} */ (coding === 'br' ? 'brotli' : coding));
    } catch (cause) {
      throw new Error(`the object is compressed with ${coding}, which DecompressionStream cannot undo here; gzip works everywhere`, { cause });
    }
  });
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
