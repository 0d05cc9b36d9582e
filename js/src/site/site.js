import { abortable, sleep, unlessAborted } from '../abort.js';
import { MiceError, SiteError } from '../error.js';
import { requireWebCrypto } from '../proofs/webcrypto.js';
import { optionsOf } from '../request.js';
import { responseOf } from '../response.js';
import { mapError, readAhead } from '../streams.js';
import { planAnswer } from './answer.js';
import { Catalog } from './catalog.js';
import { readObject, StatusError } from './object.js';
import { importPublicKey } from './signature.js';
import { Store } from './store.js';

/** The default limit on a manifest's size, 32 MiB. That is about 80,000 objects. */
export const MAX_MANIFEST_SIZE = 33_554_432;

// A manifest that was fetched longer ago is checked before it is used.
const MAX_AGE_MS = 60_000;
// A response up to this size is verified whole before it begins.
const SMALL_SIZE = 1 << 20;
// A replaced object, a deleted one, and a failed request, which is all that a page sees of a 404 without CORS headers.
const DEPLOY_SYMPTOMS = [MiceError, StatusError, TypeError];

/**
 * @typedef {object} SiteOptions
 * @property {string} publicKey The text of the `.pub` file of the key that signed the manifest.
 * @property {number} [maxManifestSize] In bytes.
 * @property {number} [deployWait] How many milliseconds to wait for a new manifest when
 *   an object does not match its entry. The default is 5000.
 * @property {typeof fetch} [fetch] What makes the requests.
 */

/** @typedef {{ path: string, query: string, init: RequestInit }} Asked path is decoded */

/**
 * Fetches a site's manifest, and rejects unless the key signed it.
 * @param {string | URL} url of the folder that has the stored files
 * @param {SiteOptions} options
 * @returns {Promise<Site>}
 */
export async function openSite(url, options) {
  const { publicKey, maxManifestSize = MAX_MANIFEST_SIZE, deployWait = 5000, fetch: request = fetch } = options ?? {};
  for (const [name, value] of Object.entries({ maxManifestSize, deployWait })) {
    if (!Number.isSafeInteger(value) || value < 0) throw new RangeError(`${name} must be a whole number, not ${value}`);
  }
  requireWebCrypto();
  const store = new Store(url, request);
  const catalog = new Catalog(store, await importPublicKey(publicKey), maxManifestSize);
  await catalog.refresh('no-cache');
  return new Site(store, catalog, deployWait);
}

/** A published site, of which every byte is checked against a signed manifest. `openSite` makes one. */
export class Site {
  #store;
  #catalog;
  #deployWait;
  /**
   * The keys whose last download failed. The browser's cache may still have the bad copy.
   * @type {Set<string>}
   */
  #failed = new Set();

  /**
   * @param {Store} store
   * @param {Catalog} catalog
   * @param {number} deployWait
   */
  constructor(store, catalog, deployWait) {
    this.#store = store;
    this.#catalog = catalog;
    this.#deployWait = deployWait;
    this.fetch = this.fetch.bind(this); // so that it can be passed on, as the global one can
  }

  /**
   * Answers as `micebatch serve` would. A bad object rejects with a `SiteError`,
   * or ends the body with one if the response has begun.
   * @param {string | URL | Request} input A path starts at the site's root. Of a URL
   *   outside the site's folder, such as a page's own, only the path counts.
   * @param {RequestInit} [options]
   * @returns {Promise<Response>}
   */
  async fetch(input, options = {}) {
    const init = optionsOf(input, options);
    init.signal?.throwIfAborted();
    if (!/^(GET|HEAD)$/i.test(init.method ?? 'GET')) return new Response('only GET and HEAD are served\n', { status: 405, headers: { Allow: 'GET, HEAD' } });
    const target = this.#parse(input instanceof Request ? input.url : input);
    if (!target) return new Response('the path has a bad % escape\n', { status: 400 });

    const isPage = input instanceof Request && input.mode === 'navigate';
    if (isPage || this.#catalog.age > MAX_AGE_MS || !this.#catalog.find(target.path)) await this.#tryRefresh('no-cache', init.signal);
    return this.#answerAcrossDeploy({ ...target, init });
  }

  /**
   * Takes the newest manifest now. If that is bad, it rejects, and the old one stays in use.
   * @returns {Promise<void>}
   */
  refresh() {
    return this.#catalog.refresh('reload');
  }

  /**
   * @param {string | URL} input
   * @returns {{ path: string, query: string } | undefined}
   */
  #parse(input) {
    const url = /^https?:\/\//i.test(`${input}`) ? new URL(input) : undefined;
    const text = url ? (this.#store.pathOf(url) ?? url.pathname) + url.search : `${input}`;
    const [, path, query] = /^\/?([^?#]*)([^#]*)/.exec(text) ?? [];
    try {
      return { path: `/${decodeURIComponent(path)}`, query };
    } catch {
      return undefined;
    }
  }

  /**
   * A deploy replaces objects first and the manifest last, and caches lag behind
   * both. So a mismatch is tried again past the caches, until the wait is over.
   * @param {Asked} asked
   * @returns {Promise<Response>}
   */
  async #answerAcrossDeploy(asked) {
    const { signal } = asked.init;
    const deadline = Date.now() + this.#deployWait;
    /** @type {SiteError | undefined} */
    let manifestError;
    for (let tries = 0; ; tries++) {
      try {
        return await this.#answer(asked);
      } catch (error) {
        if (!(error instanceof SiteError && DEPLOY_SYMPTOMS.some((kind) => error.cause instanceof kind))) throw error;
        const left = deadline - Date.now();
        if (tries > 0 && left <= 0) throw manifestError ? new SiteError(error.key, error.cause, manifestError.message) : error;
        if (tries > 0) await unlessAborted(sleep(Math.min(125 * 2 ** tries, 2000, left)), signal);
      }
      manifestError = await this.#tryRefresh('reload', signal);
    }
  }

  /**
   * @param {'no-cache' | 'reload'} cache
   * @param {AbortSignal | null | undefined} signal
   * @returns {Promise<SiteError | undefined>} why the old manifest stays in use
   */
  #tryRefresh(cache, signal) {
    return unlessAborted(this.#catalog.refresh(cache).then(() => undefined, (error) => error), signal);
  }

  /**
   * @param {Asked} asked
   * @returns {Promise<Response>}
   */
  async #answer({ path, query, init }) {
    const entry = this.#catalog.find(path);
    if (!entry) return this.#answerMissing(path, query);
    const method = init.method?.toUpperCase() ?? 'GET';
    const { status, headers, span } = await planAnswer(entry, method, new Headers(init.headers));
    if (method === 'HEAD' || status >= 300) return new Response(null, { status, headers });

    const { signal, abort } = abortable(init.signal);
    const cache = this.#failed.delete(entry.key) ? 'reload' : init.cache;
    const chunks = mapError(readObject(this.#store, entry, span, { cache, signal }), (cause) => {
      if (signal.aborted) return signal.reason;
      this.#failed.add(entry.key);
      return new SiteError(entry.key, cause);
    });
    const isSmall = Number(headers.get('Content-Length') ?? Infinity) <= SMALL_SIZE;
    return responseOf(await readAhead(chunks, isSmall ? Infinity : 1), { status, headers }, abort);
  }

  /**
   * @param {string} path
   * @param {string} query
   * @returns {Response}
   */
  #answerMissing(path, query) {
    if (path.endsWith('/') || !this.#catalog.find(`${path}/`)) return new Response('404 page not found\n', { status: 404 });
    // A folder's relative links need the slash. The target is relative, so that //host cannot lead elsewhere.
    const name = encodeURIComponent(path.slice(path.lastIndexOf('/') + 1));
    return new Response(null, { status: 302, headers: { Location: `./${name}/${query}` } });
  }
}
