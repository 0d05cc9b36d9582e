/**
 * @param {number} pieceSize
 * @returns {import('./prover.js').Prover}
 */
export function webCryptoProver(pieceSize) {
  return async (pieces, proofs) => {
    await Promise.all(Array.from({ length: pieces.length / pieceSize }, async (_, i) => {
      proofs.set(await prove(pieces.subarray(i * pieceSize, (i + 1) * pieceSize), 1), 32 * i);
    }));
  };
}

/**
 * @param {Uint8Array} bytes
 * @param {0 | 1} flag 1 if another record follows
 * @returns {Promise<Uint8Array>}
 */
export async function prove(bytes, flag) {
  const message = new Uint8Array(bytes.length + 1);
  message.set(bytes);
  message[bytes.length] = flag;
  return new Uint8Array(await crypto.subtle.digest('SHA-256', message));
}

/** Throws where a browser withholds Web Crypto. */
export function requireWebCrypto() {
  if (!globalThis.crypto?.subtle) {
    throw new Error('Web Crypto is missing: a page must come from https, localhost or 127.0.0.1');
  }
}
