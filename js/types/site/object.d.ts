export type Entry = import('./manifest.js').Entry;
export type Chunks = import('../streams.js').Chunks;
export type Span = {
    start: number;
    end: number;
};
/** The store answered with an error in place of the object. */
export declare class StatusError extends Error {
}
/**
 * Yields an object's original, or a span of it. No byte comes before it has verified.
 * @param {import('./store.js').Store} store
 * @param {Entry} entry
 * @param {Span | undefined} span
 * @param {RequestInit} init
 * @returns {Chunks}
 */
export declare function readObject(store: import('./store.js').Store, entry: Entry, span: Span | undefined, init: RequestInit): Chunks;
