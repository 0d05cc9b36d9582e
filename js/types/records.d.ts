/** Cuts a body into records, and checks each against the proof before it. */
export declare class RecordChecker {
    #private;
    /**
     * @param {Uint8Array} proof of the first record
     * @param {number} limit on the record size
     */
    constructor(proof: Uint8Array, limit: number);
    /**
     * Takes more of the body, and yields the records that now verify. They are
     * views that last until the next call.
     * @param {Uint8Array} bytes
     * @returns {AsyncGenerator<Uint8Array, void>}
     */
    push(bytes: Uint8Array): AsyncGenerator<Uint8Array, void>;
    /**
     * Takes the end of the body, and returns the last record.
     * @returns {Promise<Uint8Array<ArrayBuffer>>}
     */
    finish(): Promise<Uint8Array<ArrayBuffer>>;
}
