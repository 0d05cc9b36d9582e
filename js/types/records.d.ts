import { MiceError } from './error.js';
/**
 * Returns where a record starts in the encoded body.
 * @param {number} record
 * @param {number} recordSize
 * @returns {number}
 */
export declare function recordOffset(record: number, recordSize: number): number;
/** Cuts a body into records, and checks each against the proof before it. */
export declare class RecordChecker {
    #private;
    /**
     * @param {Uint8Array} proof of the first record
     * @param {number} limit on the record size
     */
    constructor(proof: Uint8Array, limit: number);
    /**
     * Returns a checker of the bytes from a later record on.
     * @param {Uint8Array} proof of that record
     * @param {number} record
     * @param {number} recordSize
     * @returns {RecordChecker}
     */
    static from(proof: Uint8Array, record: number, recordSize: number): RecordChecker;
    /**
     * Takes more of the body, and yields the records that now verify, as one chunk.
     * If a bad record follows them, it then throws.
     * @param {Uint8Array} bytes
     * @returns {AsyncGenerator<Uint8Array<ArrayBuffer>, void>}
     */
    push(bytes: Uint8Array): AsyncGenerator<Uint8Array<ArrayBuffer>, void>;
    /**
     * Takes the end of the body, and returns the last record.
     * @returns {Promise<Uint8Array<ArrayBuffer>>}
     */
    finish(): Promise<Uint8Array<ArrayBuffer>>;
    /**
     * Returns an error about the first record that has not verified.
     * @param {MiceError['code']} code
     * @param {string} detail
     */
    error(code: MiceError['code'], detail: string): MiceError;
}
