/**
 * Returns a prover that calls OpenSSL, or nothing outside Node.js 20.16 and later.
 * @param {number} pieceSize
 * @returns {import('./prover.js').Prover | undefined}
 */
export declare function nodeProver(pieceSize: number): import('./prover.js').Prover | undefined;
