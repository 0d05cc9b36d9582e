/**
 * Returns a signal that aborts when the given one does, or when `abort` is called.
 * @param {AbortSignal | null | undefined} signal
 * @returns {{ signal: AbortSignal, abort: () => void }}
 */
export function abortable(signal) {
  const own = new AbortController();
  // Without AbortSignal.any, a cancelled body is let go only when its next chunk comes.
  const either = signal ? AbortSignal.any?.([signal, own.signal]) ?? signal : own.signal;
  return { signal: either, abort: () => own.abort() };
}

/** @type {(milliseconds: number) => Promise<void>} */
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * @template T
 * @param {Promise<T>} promise
 * @param {AbortSignal | null | undefined} signal
 * @returns {Promise<T>}
 */
export function unlessAborted(promise, signal) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stop = () => reject(signal?.reason);
    signal?.addEventListener('abort', stop);
    promise.then(resolve, reject).finally(() => signal?.removeEventListener('abort', stop));
  });
}
