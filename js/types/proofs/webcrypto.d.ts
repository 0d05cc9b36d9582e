/**
 * @param {number} pieceSize
 * @returns {import('./prover.js').Prover}
 */
export declare function webCryptoProver(pieceSize: number): import('./prover.js').Prover;
/**
 * @param {Uint8Array} record
 * @returns {Promise<Uint8Array>}
 */
export declare function proveLast(record: Uint8Array): Promise<Uint8Array>;
/** Throws where a browser withholds Web Crypto. */
export declare function requireWebCrypto(): void;
