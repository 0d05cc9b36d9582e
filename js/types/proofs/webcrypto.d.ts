/**
 * @param {number} pieceSize
 * @returns {import('./prover.js').Prover}
 */
export declare function webCryptoProver(pieceSize: number): import('./prover.js').Prover;
/**
 * @param {Uint8Array} bytes
 * @param {0 | 1} flag 1 if another record follows
 * @returns {Promise<Uint8Array>}
 */
export declare function prove(bytes: Uint8Array, flag: 0 | 1): Promise<Uint8Array>;
/** Throws where a browser withholds Web Crypto. */
export declare function requireWebCrypto(): void;
