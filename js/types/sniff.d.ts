/** @typedef {import('./streams.js').Chunk} Chunk */
/** @typedef {import('./streams.js').Chunks} Chunks */
export type Chunk = import('./streams.js').Chunk;
export type Chunks = import('./streams.js').Chunks;
/**
 * Yields the payload of a response that hides its `Content-Encoding`, unless that does
 * not start as its type does, and so must be compressed.
 * @param {Chunks} payload
 * @param {string} contentType
 * @param {string} name for the error
 * @returns {Chunks}
 */
export declare function unlessCompressed(payload: Chunks, contentType: string, name: string): Chunks;
