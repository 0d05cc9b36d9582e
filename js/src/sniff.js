/** @typedef {import('./streams.js').Chunk} Chunk */
/** @typedef {import('./streams.js').Chunks} Chunks */

const gzipOrZstd = /^(1f8b08|28b52ffd)/;
const archiveType = /zip|zstd|octet-stream|^$/;
const textType = /^text\/|json|xml|script/;
const utf16 = /^(feff|fffe)/;

// How the binary formats that micebatch compresses begin. Brotli itself has no such mark.
const startOfType = new Map([
  ['application/wasm', /^0061736d/],
  ['font/ttf', /^(00010000|74727565|4f54544f)/],
  ['font/otf', /^(00010000|4f54544f)/],
]);

/**
 * Yields the payload of a response that hides its `Content-Encoding`, unless that does
 * not start as its type does, and so must be compressed.
 * @param {Chunks} payload
 * @param {string} contentType
 * @param {string} name for the error
 * @returns {Chunks}
 */
export async function* unlessCompressed(payload, contentType, name) {
  let isFirst = true;
  for await (const chunk of payload) {
    if (isFirst && looksCompressed(chunk.subarray(0, 512), contentType.toLowerCase().replace(/\s*;.*/, ''))) {
      throw new Error(`${name}: it looks compressed, and the other origin does not show with what; give the option encoding, or expose Content-Encoding`);
    }
    isFirst = false;
    yield chunk;
  }
}

/**
 * @param {Chunk} start
 * @param {string} type
 * @returns {boolean}
 */
function looksCompressed(start, type) {
  const hex = Array.from(start.subarray(0, 4), (byte) => byte.toString(16).padStart(2, '0')).join('');
  if (gzipOrZstd.test(hex)) return !archiveType.test(type);
  // Office files are ZIP archives whose types have "xml" in them.
  if (textType.test(type) && !hex.startsWith('504b')) return !utf16.test(hex) && start.some((byte) => byte < 9 || (byte > 13 && byte < 27));
  return startOfType.get(type)?.test(hex) === false;
}
