/** @typedef {Uint8Array<ArrayBuffer>} Chunk */
/** @typedef {AsyncGenerator<Chunk, void>} Chunks */

/**
 * Iterates over a stream, which not every browser can do by itself.
 * @param {ReadableStream<Chunk> | null} stream
 * @returns {Chunks}
 */
export async function* chunksOf(stream) {
  if (!stream) return;
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    discard(reader);
  }
}

/**
 * Returns a stream that takes a chunk only when its reader asks for one.
 * @param {Chunks} chunks
 * @param {() => void} [onCancel] must end any wait inside `chunks`
 * @returns {ReadableStream<Chunk>}
 */
export function streamOf(chunks, onCancel) {
  return new ReadableStream({
    async pull(controller) {
      const next = await chunks.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
    cancel() {
      onCancel?.();
      chunks.return().catch(() => {}); // nobody is left to tell
    },
  }, { highWaterMark: 0 });
}

/**
 * Yields the bytes from start up to end, and reads no further.
 * @param {Chunks} chunks
 * @param {number} start
 * @param {number} end
 * @returns {Chunks}
 */
export async function* slice(chunks, start, end) {
  let position = 0;
  for await (const chunk of chunks) {
    const [from, to] = [Math.max(start - position, 0), Math.min(end - position, chunk.length)];
    if (from < to) yield chunk.subarray(from, to);
    position += chunk.length;
    if (position >= end) return;
  }
}

/**
 * Yields the chunks, and throws what `change` makes of their error.
 * @param {Chunks} chunks
 * @param {(error: unknown) => unknown} change
 * @returns {Chunks}
 */
export async function* mapError(chunks, change) {
  try {
    yield* chunks;
  } catch (error) {
    throw change(error);
  }
}

/**
 * Reads at least `size` bytes, or all that there are, so that an early failure
 * rejects. The result yields everything from the start.
 * @param {Chunks} chunks
 * @param {number} size
 * @returns {Promise<Chunks>}
 */
export async function readAhead(chunks, size) {
  /** @type {Chunk[]} */
  const held = [];
  for (let have = 0; have < size;) {
    const next = await chunks.next();
    if (next.done) break;
    held.push(next.value);
    have += next.value.length;
  }
  return (async function* replay() {
    yield* held.splice(0);
    yield* chunks;
  })();
}

/**
 * Frees the connection behind a body that will not be read to its end.
 * @param {{ cancel(): Promise<void> } | null} body
 */
export function discard(body) {
  body?.cancel().catch(() => {}); // a body that has failed holds nothing
}
