export declare const MANIFEST_NAME = "mice-manifest.jsonl";
export type Entry = {
    key: string;
    /**
     * of the payload, which may be compressed
     */
    size: number;
    encoded_size: number;
    record_size: number;
    encoding: string;
    digest: string;
    content_type?: string;
    headers?: Record<string, string>;
    /**
     * if micebatch compressed the object
     */
    original?: {
        size: number;
    };
    /**
     * in ascending order
     */
    waypoints?: {
        record: number;
        proof: string;
    }[];
};
/**
 * Returns the entries by key, if the manifest is whole and the key signed it.
 * @param {Uint8Array<ArrayBuffer>} bytes
 * @param {CryptoKey} publicKey
 * @returns {Promise<Map<string, Entry>>}
 */
export declare function parseManifest(bytes: Uint8Array<ArrayBuffer>, publicKey: CryptoKey): Promise<Map<string, Entry>>;
