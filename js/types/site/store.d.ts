/** The server that has a site's stored files. Nothing that it says is trusted. */
export declare class Store {
    #private;
    /**
     * @param {string | URL} url of the folder that has the manifest. Its query goes with every request.
     * @param {typeof fetch} request
     */
    constructor(url: string | URL, request: typeof fetch);
    /**
     * Returns a URL's path within the site, or nothing if it lies outside the store's folder.
     * @param {URL} url
     * @returns {string | undefined}
     */
    pathOf({ origin, pathname }: URL): string | undefined;
    /**
     * @param {RequestInit} init
     * @returns {Promise<Response>}
     */
    getManifest(init: RequestInit): Promise<Response>;
    /**
     * @param {string} key
     * @param {RequestInit} init
     * @returns {Promise<Response>}
     */
    getObject(key: string, init: RequestInit): Promise<Response>;
}
