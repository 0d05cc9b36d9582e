import { mapError, streamOf } from './streams.js';

/**
 * Returns a response whose `text()` and the like reject with the error that ended
 * its body. Chromium's own would say only "Failed to fetch".
 * @param {import('./streams.js').Chunks} chunks
 * @param {ResponseInit} init
 * @param {() => void} onCancel as for `streamOf`
 * @returns {Response}
 */
export function responseOf(chunks, init, onCancel) {
  /** @type {unknown} */
  let failure;
  const body = mapError(chunks, (error) => (failure = error));
  const response = new Response(streamOf(body, onCancel), init);
  for (const name of /** @type {const} */ (['arrayBuffer', 'blob', 'bytes', 'formData', 'json', 'text'])) {
    const read = response[name];
    if (!read) continue;
    const value = () => read.call(response).catch((/** @type {unknown} */ error) => Promise.reject(failure ?? error));
    Object.defineProperty(response, name, { value, configurable: true, writable: true });
  }
  return response;
}
