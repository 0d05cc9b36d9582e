/**
 * Resolves a URL as `fetch` would.
 * @param {string | URL} url
 * @returns {URL}
 */
export declare function absolute(url: string | URL): URL;
/**
 * Returns the URL that asks for an object's stored bytes. A plain server ignores the query.
 * @param {URL} url
 * @returns {URL}
 */
export declare function storedForm(url: URL): URL;
/**
 * Returns what a Request asks for, under the options that override it. Its mode is
 * left out, since the body of a `no-cors` request could not be read.
 * @param {string | URL | Request} input
 * @param {RequestInit} init
 * @returns {RequestInit}
 */
export declare function optionsOf(input: string | URL | Request, init: RequestInit): RequestInit;
/**
 * Makes a request. A browser does not tell a script why one failed, so this names the usual cause.
 * @param {typeof fetch} request
 * @param {URL} url
 * @param {RequestInit} init
 * @returns {Promise<Response>}
 */
export declare function send(request: typeof fetch, url: URL, init: RequestInit): Promise<Response>;
