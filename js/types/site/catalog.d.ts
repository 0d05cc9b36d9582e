/** Holds the entries of the last manifest that verified. */
export declare class Catalog {
    #private;
    /**
     * @param {import('./store.js').Store} store
     * @param {CryptoKey} publicKey
     * @param {number} limit on the manifest's size
     */
    constructor(store: import('./store.js').Store, publicKey: CryptoKey, limit: number);
    /** The milliseconds since the store was last asked for its manifest. */
    get age(): number;
    /**
     * @param {string} path decoded, with its first slash
     * @returns {import('./manifest.js').Entry | undefined}
     */
    find(path: string): import('./manifest.js').Entry | undefined;
    /**
     * Takes the store's manifest. If that is bad, it rejects and keeps the one it has.
     * @param {'no-cache' | 'reload'} cache `reload` does not rely on the ETag, which a quick deploy can leave the same
     * @returns {Promise<void>}
     */
    refresh(cache: 'no-cache' | 'reload'): Promise<void>;
}
