/**
 * @param {number} pieceSize
 * @returns {import('./prover.js').Prover}
 */
export function webCryptoProver(pieceSize) {
  // Web Crypto copies a message before it returns, so one buffer serves all calls.
  const message = new Uint8Array(pieceSize + 1).fill(1, pieceSize);
  return async (pieces, proofs) => {
    const pending = [];
    for (let start = 0; start < pieces.length; start += pieceSize) {
      message.set(pieces.subarray(start, start + pieceSize));
      pending.push(crypto.subtle.digest('SHA-256', message));
    }
    for (const [i, proof] of (await Promise.all(pending)).entries()) proofs.set(new Uint8Array(proof), 32 * i);
  };
}

/**
 * @param {Uint8Array} record
 * @returns {Promise<Uint8Array>}
 */
export async function proveLast(record) {
  const message = new Uint8Array(record.length + 1); // it ends with MICE's byte 0
  message.set(record);
  return new Uint8Array(await crypto.subtle.digest('SHA-256', message));
}

/** Throws where a browser withholds Web Crypto. */
export function requireWebCrypto() {
  if (!globalThis.crypto?.subtle) {
    throw new Error('Web Crypto is missing: a page must come from https, localhost or 127.0.0.1');
  }
}
