/**
 * Returns the proof in a draft 03 `Digest` header, which may list other digests too.
 * @param {string} header with or without its name
 * @returns {Uint8Array}
 */
export declare function parseDigest(header: string): Uint8Array;
