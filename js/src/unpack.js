import { chunksOf, mapError, streamOf } from './streams.js';

/** @typedef {import('./streams.js').Chunk} Chunk */
/** @typedef {import('./streams.js').Chunks} Chunks */
/** @typedef {ReadableWritablePair<Chunk, Chunk>} Decompressor */

/**
 * Returns the compressions in a `Content-Encoding`, in the order in which they were applied.
 * @param {string} encoding
 * @returns {string[]}
 */
export function compressions(encoding) {
  return (encoding.toLowerCase().match(/[^\s,]+/g) ?? []).filter((coding) => coding !== 'mi-sha256-03' && coding !== 'identity');
}

/**
 * Returns what undoes the compressions in a `Content-Encoding`. It throws at once
 * if this platform cannot undo one of them.
 * @param {string} encoding
 * @returns {(payload: Chunks) => Chunks}
 */
export function unpacker(encoding) {
  const steps = compressions(encoding).map((coding) => ({ coding, decompressor: newDecompressor(coding) }));
  return (payload) => steps.reduceRight((chunks, step) => decompress(chunks, step.coding, step.decompressor), payload);
}

/**
 * @param {string} coding
 * @returns {Decompressor}
 */
function newDecompressor(coding) {
  try {
    return /** @type {Decompressor} */ (new DecompressionStream(/** @type {CompressionFormat} */ (coding === 'br' ? 'brotli' : coding)));
  } catch (cause) {
    const fromNode = nodeDecompressor(coding);
    if (fromNode) return fromNode;
    throw new Error(`the object is compressed with ${coding}, which DecompressionStream cannot undo here; gzip works everywhere`, { cause });
  }
}

/**
 * Node.js has more codings in zlib than in DecompressionStream.
 * @param {string} coding
 * @returns {Decompressor | undefined}
 */
function nodeDecompressor(coding) {
  const zlib = globalThis.process?.getBuiltinModule?.('node:zlib');
  const create = zlib && new Map([['br', zlib.createBrotliDecompress], ['zstd', zlib.createZstdDecompress]]).get(coding);
  if (!create) return undefined;
  const pair = globalThis.process.getBuiltinModule('node:stream').Duplex.toWeb(create());
  return /** @type {Decompressor} */ (/** @type {unknown} */ (pair));
}

/**
 * @param {Chunks} chunks
 * @param {string} coding
 * @param {Decompressor} decompressor
 * @returns {Chunks}
 */
async function* decompress(chunks, coding, decompressor) {
  // A decompressor may put an error of its own in place of its input's.
  /** @type {unknown} */
  let inputError;
  const input = mapError(chunks, (error) => (inputError = error));
  try {
    yield* chunksOf(streamOf(input).pipeThrough(decompressor));
  } catch (cause) {
    const hint = coding === 'gzip' ? '; browsers read only gzip that has one member' : '';
    throw inputError ?? new Error(`the payload verified, but its ${coding} cannot be undone (${/** @type {Error} */ (cause).message})${hint}`, { cause });
  }
}
