/**
 * Returns a signal that aborts when the given one does, or when `abort` is called.
 * @param {AbortSignal | null | undefined} signal
 * @returns {{ signal: AbortSignal, abort: () => void }}
 */
export declare function abortable(signal: AbortSignal | null | undefined): {
    signal: AbortSignal;
    abort: () => void;
};
/** @type {(milliseconds: number) => Promise<void>} */
export declare const sleep: (milliseconds: number) => Promise<void>;
/**
 * @template T
 * @param {Promise<T>} promise
 * @param {AbortSignal | null | undefined} signal
 * @returns {Promise<T>}
 */
export declare function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal | null | undefined): Promise<T>;
