/**
 * Returns a prover that calls OpenSSL, or nothing outside Node.js 20.16 and later.
 * @param {number} pieceSize
 * @returns {import('./prover.js').Prover | undefined}
 */
export function nodeProver(pieceSize) {
  // Unlike an import, this is nothing that a bundler tries to follow.
  const hash = globalThis.process?.getBuiltinModule?.('node:crypto')?.hash;
  if (!hash) return undefined;
  const message = new Uint8Array(pieceSize + 1).fill(1, pieceSize);
  return (pieces, proofs) => {
    for (let start = 0, end = 0; start < pieces.length; start += pieceSize) {
      message.set(pieces.subarray(start, start + pieceSize));
      // A string comes back much sooner than a Buffer, whose memory is outside the heap.
      const proof = hash('sha256', message, 'binary');
      for (let i = 0; i < proof.length; i++) proofs[end++] = proof.charCodeAt(i);
    }
  };
}
