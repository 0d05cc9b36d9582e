import { fromBase64 } from '../bytes.js';
import { BASE64, DIGESTS, LANE_SIZE, MESSAGES } from './kernel.js';

const LANES = 4;

/** @typedef {{ memory: WebAssembly.Memory, hash: (size: number) => void }} Kernel */

/**
 * All decoders share it. That is safe because a prover never waits while it uses the memory.
 * @type {Promise<Kernel | undefined> | undefined}
 */
let compiled;

/** @returns {Promise<Kernel | undefined>} */
async function compile() {
  try {
    const { instance } = await WebAssembly.instantiate(fromBase64(BASE64));
    return /** @type {Kernel} */ (instance.exports);
  } catch {
    return undefined; // the page's policy forbids WebAssembly, or the engine lacks it or its SIMD
  }
}

/**
 * Returns a prover that hashes four pieces at once in WebAssembly, or nothing if
 * that cannot run or the pieces are too large for it.
 * @param {number} pieceSize
 * @returns {Promise<import('./prover.js').Prover | undefined>}
 */
export async function simdProver(pieceSize) {
  const suffix = messageSuffix(pieceSize);
  const messageSize = pieceSize + suffix.length;
  if (messageSize > LANE_SIZE) return undefined;
  const kernel = await (compiled ??= compile());
  if (!kernel) return undefined;
  const memory = new Uint8Array(kernel.memory.buffer);
  return (pieces, proofs) => {
    for (let lane = 0; lane < LANES; lane++) memory.set(suffix, MESSAGES + lane * LANE_SIZE + pieceSize);
    const count = pieces.length / pieceSize;
    for (let first = 0; first < count; first += LANES) {
      const lanes = Math.min(LANES, count - first);
      for (let lane = 0; lane < lanes; lane++) {
        const start = (first + lane) * pieceSize;
        memory.set(pieces.subarray(start, start + pieceSize), MESSAGES + lane * LANE_SIZE);
      }
      kernel.hash(messageSize);
      proofs.set(memory.subarray(DIGESTS, DIGESTS + 32 * lanes), 32 * first);
    }
  };
}

/**
 * Returns what follows a piece: MICE's byte 1, and then the padding of SHA-256.
 * @param {number} pieceSize
 * @returns {Uint8Array}
 */
function messageSuffix(pieceSize) {
  const suffix = new Uint8Array(Math.ceil((pieceSize + 2 + 8) / 64) * 64 - pieceSize);
  suffix.set([1, 0x80]);
  new DataView(suffix.buffer).setBigUint64(suffix.length - 8, BigInt(8 * (pieceSize + 1)));
  return suffix;
}
