/** The default limit on the record size, 16 MiB. A record is held until it has verified. */
export declare const MAX_RECORD_SIZE = 16777216;
/**
 * Turns a `mi-sha256-03` body, cut into chunks in any way, into its payload. It
 * gives out only records that have verified, and all of those. Then it closes if
 * the body was whole, and fails with a `MiceError` if not.
 * @extends {TransformStream<ArrayBuffer | ArrayBufferView, Uint8Array<ArrayBuffer>>}
 */
export declare class MiceDecoderStream extends TransformStream<ArrayBuffer | ArrayBufferView, Uint8Array<ArrayBuffer>> {
    /**
     * @param {string} digest the value of the `Digest` header, or `digest` in a manifest
     * @param {{ maxRecordSize?: number }} [options]
     */
    constructor(digest: string, { maxRecordSize }?: {
        maxRecordSize?: number;
    });
}
