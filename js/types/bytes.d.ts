/**
 * @param {string} text standard base64, in which white space does not count
 * @returns {Uint8Array<ArrayBuffer>}
 */
export declare function fromBase64(text: string): Uint8Array<ArrayBuffer>;
/**
 * @param {Uint8Array} left
 * @param {Uint8Array} right
 * @returns {boolean}
 */
export declare function equal(left: Uint8Array, right: Uint8Array): boolean;
/**
 * @param {Uint8Array[]} chunks
 * @returns {Uint8Array<ArrayBuffer>}
 */
export declare function concat(chunks: Uint8Array[]): Uint8Array<ArrayBuffer>;
