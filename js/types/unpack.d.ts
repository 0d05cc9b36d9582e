export type Chunk = import('./streams.js').Chunk;
export type Chunks = import('./streams.js').Chunks;
export type Decompressor = ReadableWritablePair<Chunk, Chunk>;
/** @typedef {import('./streams.js').Chunk} Chunk */
/** @typedef {import('./streams.js').Chunks} Chunks */
/** @typedef {ReadableWritablePair<Chunk, Chunk>} Decompressor */
/**
 * Returns the compressions in a `Content-Encoding`, in the order in which they were applied.
 * @param {string} encoding
 * @returns {string[]}
 */
export declare function compressions(encoding: string): string[];
/**
 * Returns what undoes the compressions in a `Content-Encoding`. It throws at once
 * if this platform cannot undo one of them.
 * @param {string} encoding
 * @returns {(payload: Chunks) => Chunks}
 */
export declare function unpacker(encoding: string): (payload: Chunks) => Chunks;
