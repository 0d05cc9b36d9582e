/**
 * Returns a response whose `text()` and the like reject with the error that ended
 * its body. Chromium's own would say only "Failed to fetch".
 * @param {import('./streams.js').Chunks} chunks
 * @param {ResponseInit} init
 * @param {() => void} onCancel as for `streamOf`
 * @returns {Response}
 */
export declare function responseOf(chunks: import('./streams.js').Chunks, init: ResponseInit, onCancel: () => void): Response;
