import { createHash } from 'node:crypto';
import { MiceDecoderStream } from 'micebatch';

export const sha256 = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest();

/** The input of the shared vectors. */
export const sample = (size) => Buffer.alloc(size, Uint8Array.from({ length: 251 }, (_, i) => i));

/** Encodes as the draft's text says, with none of the package's code. */
export function encode(payload, recordSize) {
  const pieces = [];
  let start = Math.max(Math.ceil(payload.length / recordSize) - 1, 0) * recordSize;
  let proof = sha256(payload.subarray(start), Buffer.of(0));
  const proofs = [proof];
  pieces.push(payload.subarray(start));
  for (start -= recordSize; start >= 0; start -= recordSize) {
    const record = payload.subarray(start, start + recordSize);
    pieces.push(proof, record);
    proof = sha256(record, proof, Buffer.of(1));
    proofs.push(proof);
  }
  const prefix = Buffer.alloc(8);
  prefix.writeBigUInt64BE(BigInt(recordSize));
  const body = Buffer.concat(payload.length === 0 ? [] : [prefix, ...pieces.reverse()]);
  return { body, digest: `mi-sha256-03=${proof.toString('base64')}`, proofs: proofs.reverse() };
}

/** Cuts bytes into chunks of the sizes given, over and over. */
export function* cut(bytes, ...sizes) {
  for (let start = 0, i = 0; start < bytes.length; i++) {
    yield bytes.subarray(start, (start += sizes[i % sizes.length]));
  }
}

/** Returns all that a stream gives, and the error that ends it, if any. */
export async function drain(stream, pause = () => {}) {
  const chunks = [];
  try {
    for await (const chunk of stream) {
      chunks.push(chunk);
      await pause();
    }
    return { payload: Buffer.concat(chunks), error: undefined };
  } catch (error) {
    return { payload: Buffer.concat(chunks), error };
  }
}

export const decode = (chunks, digest, options, pause) =>
  drain(ReadableStream.from(chunks).pipeThrough(new MiceDecoderStream(digest, options)), pause);
