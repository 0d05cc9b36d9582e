/** Says why and where a body was rejected. */
export declare class MiceError extends Error {
    /** A cut that leaves what could be a short last record is `corrupt`: nothing tells the two apart. */
    code: "corrupt" | "record-size" | "truncated";
    /** The first record that did not verify, counted from 0. */
    record: number;
    /** Where that record starts in the encoded body. */
    offset: number;
    /**
     * @param {'corrupt' | 'truncated' | 'record-size'} code
     * @param {number} record
     * @param {number} offset
     * @param {string} detail
     */
    constructor(code: 'corrupt' | 'truncated' | 'record-size', record: number, offset: number, detail: string);
}
/** Says which file of a site could not be used, and why. For a bad body, `cause` is a `MiceError`. */
export declare class SiteError extends Error {
    /** The object's key, or the manifest's name. */
    key: string;
    /**
     * @param {string} key
     * @param {unknown} cause
     * @param {string} [remark]
     */
    constructor(key: string, cause: unknown, remark?: string);
}
