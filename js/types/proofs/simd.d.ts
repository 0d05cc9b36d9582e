export type Kernel = {
    memory: WebAssembly.Memory;
    hash: (size: number) => void;
};
/**
 * Returns a prover that hashes four pieces at once in WebAssembly, or nothing if
 * that cannot run or the pieces are too large for it.
 * @param {number} pieceSize
 * @returns {Promise<import('./prover.js').Prover | undefined>}
 */
export declare function simdProver(pieceSize: number): Promise<import('./prover.js').Prover | undefined>;
