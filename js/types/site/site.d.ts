import { Catalog } from './catalog.js';
import { Store } from './store.js';
/** The default limit on a manifest's size, 32 MiB. That is about 80,000 objects. */
export declare const MAX_MANIFEST_SIZE = 33554432;
export type SiteOptions = {
    /**
     * The text of the `.pub` file of the key that signed the manifest.
     */
    publicKey: string;
    /**
     * In bytes.
     */
    maxManifestSize?: number;
    /**
     * How many milliseconds to wait for a new manifest when
     * an object does not match its entry. The default is 5000.
     */
    deployWait?: number;
    /**
     * What makes the requests.
     */
    fetch?: typeof fetch;
};
export type Asked = {
    path: string;
    query: string;
    init: RequestInit;
};
/**
 * @typedef {object} SiteOptions
 * @property {string} publicKey The text of the `.pub` file of the key that signed the manifest.
 * @property {number} [maxManifestSize] In bytes.
 * @property {number} [deployWait] How many milliseconds to wait for a new manifest when
 *   an object does not match its entry. The default is 5000.
 * @property {typeof fetch} [fetch] What makes the requests.
 */
/** @typedef {{ path: string, query: string, init: RequestInit }} Asked path is decoded */
/**
 * Fetches a site's manifest, and rejects unless the key signed it.
 * @param {string | URL} url of the folder that has the stored files
 * @param {SiteOptions} options
 * @returns {Promise<Site>}
 */
export declare function openSite(url: string | URL, options: SiteOptions): Promise<Site>;
/** A published site, of which every byte is checked against a signed manifest. `openSite` makes one. */
export declare class Site {
    #private;
    /**
     * @param {Store} store
     * @param {Catalog} catalog
     * @param {number} deployWait
     */
    constructor(store: Store, catalog: Catalog, deployWait: number);
    /**
     * Answers as `micebatch serve` would. A bad object rejects with a `SiteError`,
     * or ends the body with one if the response has begun.
     * @param {string | URL | Request} input A path starts at the site's root. Of a URL
     *   outside the site's folder, such as a page's own, only the path counts.
     * @param {RequestInit} [options]
     * @returns {Promise<Response>}
     */
    fetch(input: string | URL | Request, options?: RequestInit): Promise<Response>;
    /**
     * Takes the newest manifest now. If that is bad, it rejects, and the old one stays in use.
     * @returns {Promise<void>}
     */
    refresh(): Promise<void>;
}
