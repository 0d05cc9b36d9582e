export type Prover = (pieces: Uint8Array, proofs: Uint8Array) => void | Promise<void>;
/**
 * Computes the proofs of records that are not the last. A piece is a record and
 * the proof that follows it, so pieces can be hashed side by side.
 * @callback Prover
 * @param {Uint8Array} pieces one after the other, of the size that the prover was made for
 * @param {Uint8Array} proofs takes 32 bytes for each piece
 * @returns {void | Promise<void>}
 */
/**
 * Returns the fastest prover that works here. A call to Web Crypto costs more
 * than hashing a small record, so it is the choice only for large ones, or where
 * WebAssembly is missing or forbidden.
 * @param {number} pieceSize
 * @returns {Promise<Prover>}
 */
export declare function chooseProver(pieceSize: number): Promise<Prover>;
