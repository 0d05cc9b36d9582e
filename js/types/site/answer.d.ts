export type Entry = import('./manifest.js').Entry;
export type Span = import('./object.js').Span;
export type Answer = {
    status: number;
    headers: Headers;
    /**
     * the part of the original that a 206 has
     */
    span?: Span;
};
/**
 * Applies a request's conditions and range to an entry.
 * @param {Entry} entry
 * @param {string} method
 * @param {Headers} asked
 * @returns {Promise<Answer>}
 */
export declare function planAnswer(entry: Entry, method: string, asked: Headers): Promise<Answer>;
