import { openSite, SiteError } from '../src/index.js';
import { Store } from '../src/site/store.js';

const worker = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (globalThis));

/**
 * Makes this service worker answer from a published site. It takes every GET and
 * HEAD for its own origin or for the site's folder, and never falls back on the network.
 * @param {string} url
 * @param {import('../src/index.js').SiteOptions} options
 */
export function serveSite(url, options) {
  const store = new Store(url, fetch);
  /** @type {Promise<import('../src/index.js').Site> | undefined} */
  let opening;

  /** @param {Request} request */
  async function answer(request) {
    opening ??= openSite(url, options).catch((error) => {
      opening = undefined; // the next request tries again
      throw error;
    });
    try {
      return logLateFailure(await (await opening).fetch(request));
    } catch (error) {
      return refusal(error);
    }
  }

  worker.addEventListener('install', () => worker.skipWaiting());
  worker.addEventListener('fetch', (event) => {
    const target = new URL(event.request.url);
    const isSite = target.origin === worker.location.origin || store.pathOf(target) !== undefined;
    if (isSite && ['GET', 'HEAD'].includes(event.request.method)) event.respondWith(answer(event.request));
  });
}

/**
 * Of a body that breaks off, a browser says only that the network failed.
 * @param {Response} response
 * @returns {Response}
 */
function logLateFailure(response) {
  if (!response.body) return response;
  const { readable, writable } = new TransformStream();
  response.body.pipeTo(writable).catch((error) => {
    if (error instanceof SiteError) console.error(error.message); // anything else is the page hanging up
  });
  return new Response(readable, response);
}

/**
 * A browser runs and applies nothing that comes with this status, and shows the text in place of a page.
 * @param {unknown} error
 * @returns {Response}
 */
function refusal(error) {
  const text = `This file was not loaded, because it could not be verified.\n\n${error instanceof Error ? error.message : error}\n`;
  console.error(text);
  return new Response(text, {
    status: 502,
    headers: { 'Content-Type': 'text/plain; charset=utf-8', 'X-Content-Type-Options': 'nosniff', 'Cache-Control': 'no-store' },
  });
}
