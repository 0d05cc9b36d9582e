export type VerifyOptions = {
    /**
     * A digest that you trust. Without it the response's
     * own is used, which guards against accidents but not against forgery.
     */
    digest?: string;
    /**
     * The object's `encoding` in the manifest, such as
     * `gzip, mi-sha256-03`. Without it the response says which compression to undo.
     */
    encoding?: string;
    /**
     * As for `MiceDecoderStream`.
     */
    maxRecordSize?: number;
    /**
     * What makes the request.
     */
    fetch?: typeof fetch;
};
/**
 * @typedef {object} VerifyOptions
 * @property {string} [digest] A digest that you trust. Without it the response's
 *   own is used, which guards against accidents but not against forgery.
 * @property {string} [encoding] The object's `encoding` in the manifest, such as
 *   `gzip, mi-sha256-03`. Without it the response says which compression to undo.
 * @property {number} [maxRecordSize] As for `MiceDecoderStream`.
 * @property {typeof fetch} [fetch] What makes the request.
 */
/**
 * Fetches one object's stored bytes. The response's body is the original, verified
 * as it arrives. Any status but 200 rejects, since no proof covers an error page
 * or a range.
 * @param {string | URL | Request} input
 * @param {RequestInit & VerifyOptions} [options]
 * @returns {Promise<Response>}
 */
export declare function fetchVerified(input: string | URL | Request, options?: RequestInit & VerifyOptions): Promise<Response>;
