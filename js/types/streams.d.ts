/** @typedef {Uint8Array<ArrayBuffer>} Chunk */
/** @typedef {AsyncGenerator<Chunk, void>} Chunks */
export type Chunk = Uint8Array<ArrayBuffer>;
export type Chunks = AsyncGenerator<Chunk, void>;
/**
 * Iterates over a stream, which not every browser can do by itself.
 * @param {ReadableStream<Chunk> | null} stream
 * @returns {Chunks}
 */
export declare function chunksOf(stream: ReadableStream<Chunk> | null): Chunks;
/**
 * Returns a stream that takes a chunk only when its reader asks for one.
 * @param {Chunks} chunks
 * @param {() => void} [onCancel] must end any wait inside `chunks`
 * @returns {ReadableStream<Chunk>}
 */
export declare function streamOf(chunks: Chunks, onCancel?: () => void): ReadableStream<Chunk>;
/**
 * Yields the bytes from start up to end, and reads no further.
 * @param {Chunks} chunks
 * @param {number} start
 * @param {number} end
 * @returns {Chunks}
 */
export declare function slice(chunks: Chunks, start: number, end: number): Chunks;
/**
 * Yields the chunks, and throws what `change` makes of their error.
 * @param {Chunks} chunks
 * @param {(error: unknown) => unknown} change
 * @returns {Chunks}
 */
export declare function mapError(chunks: Chunks, change: (error: unknown) => unknown): Chunks;
/**
 * Reads at least `size` bytes, or all that there are, so that an early failure
 * rejects. The result yields everything from the start.
 * @param {Chunks} chunks
 * @param {number} size
 * @returns {Promise<Chunks>}
 */
export declare function readAhead(chunks: Chunks, size: number): Promise<Chunks>;
/**
 * Frees the connection behind a body that will not be read to its end.
 * @param {{ cancel(): Promise<void> } | null} body
 */
export declare function discard(body: {
    cancel(): Promise<void>;
} | null): void;
