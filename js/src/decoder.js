import { parseDigest } from './digest.js';
import { requireWebCrypto } from './proofs/webcrypto.js';
import { RecordChecker } from './records.js';

/** The default limit on the record size, 16 MiB. A record is held until it has verified. */
export const MAX_RECORD_SIZE = 16_777_216;

/**
 * Turns a `mi-sha256-03` body, cut into chunks in any way, into its payload. It
 * gives out only records that have verified, and all of those. Then it closes if
 * the body was whole, and fails with a `MiceError` if not.
 * @extends {TransformStream<ArrayBuffer | ArrayBufferView, Uint8Array<ArrayBuffer>>}
 */
export class MiceDecoderStream extends TransformStream {
  /**
   * @param {string} digest the value of the `Digest` header, or `digest` in a manifest
   * @param {{ maxRecordSize?: number }} [options]
   */
  constructor(digest, { maxRecordSize = MAX_RECORD_SIZE } = {}) {
    if (!Number.isSafeInteger(maxRecordSize) || maxRecordSize < 1) {
      throw new RangeError(`maxRecordSize must be a whole number of bytes above 0, not ${maxRecordSize}`);
    }
    requireWebCrypto();
    const checker = new RecordChecker(parseDigest(digest), maxRecordSize);
    super({
      async transform(chunk, controller) {
        // A stream that fails drops its queue. But there is one chunk at most, and it goes straight to the waiting reader.
        for await (const records of checker.push(asBytes(chunk))) controller.enqueue(records);
      },
      async flush(controller) {
        const last = await checker.finish();
        if (last.length > 0) controller.enqueue(last);
      },
    });
  }
}

/**
 * @param {ArrayBuffer | ArrayBufferView} chunk
 * @returns {Uint8Array}
 */
function asBytes(chunk) {
  if (ArrayBuffer.isView(chunk)) return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  if (chunk instanceof ArrayBuffer) return new Uint8Array(chunk);
  throw new TypeError(`a chunk must be an ArrayBuffer or a view of one, not ${typeof chunk}`);
}
