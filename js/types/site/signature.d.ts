/**
 * @param {string} text a PEM file's text, or a point in base64url
 * @returns {Promise<CryptoKey>}
 */
export declare function importPublicKey(text: string): Promise<CryptoKey>;
/**
 * @param {CryptoKey} key
 * @param {string} signature ECDSA in DER, in base64
 * @param {Uint8Array<ArrayBuffer>} signed
 * @returns {Promise<boolean>}
 */
export declare function verifySignature(key: CryptoKey, signature: string, signed: Uint8Array<ArrayBuffer>): Promise<boolean>;
