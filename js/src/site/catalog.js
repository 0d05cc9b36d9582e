import { concat, equal } from '../bytes.js';
import { SiteError } from '../error.js';
import { chunksOf, discard } from '../streams.js';
import { MANIFEST_NAME, parseManifest } from './manifest.js';

// Every request that waits for the manifest shares one download, so that must end.
const TIMEOUT_MS = 120_000;

/** Holds the entries of the last manifest that verified. */
export class Catalog {
  #store;
  #publicKey;
  #limit;
  /** @type {Map<string, import('./manifest.js').Entry>} */
  #entries = new Map();
  #sha256 = new Uint8Array(0);
  /** @type {string | null} */
  #etag = null;
  #checkedAt = 0;
  /** @type {Promise<void> | undefined} */
  #loading;

  /**
   * @param {import('./store.js').Store} store
   * @param {CryptoKey} publicKey
   * @param {number} limit on the manifest's size
   */
  constructor(store, publicKey, limit) {
    this.#store = store;
    this.#publicKey = publicKey;
    this.#limit = limit;
  }

  /** The milliseconds since the store was last asked for its manifest. */
  get age() {
    return Date.now() - this.#checkedAt;
  }

  /**
   * @param {string} path decoded, with its first slash
   * @returns {import('./manifest.js').Entry | undefined}
   */
  find(path) {
    const key = path.slice(1);
    return this.#entries.get(key) ?? (path.endsWith('/') ? this.#entries.get(`${key}index.html`) : undefined);
  }

  /**
   * Takes the store's manifest. If that is bad, it rejects and keeps the one it has.
   * @param {'no-cache' | 'reload'} cache `reload` does not rely on the ETag, which a quick deploy can leave the same
   * @returns {Promise<void>}
   */
  refresh(cache) {
    this.#loading ??= this.#load(cache)
      .catch((cause) => Promise.reject(new SiteError(MANIFEST_NAME, cause)))
      .finally(() => {
        this.#checkedAt = Date.now();
        this.#loading = undefined;
      });
    return this.#loading;
  }

  /** @param {RequestCache} cache */
  async #load(cache) {
    const headers = new Headers(cache === 'no-cache' && this.#etag ? { 'If-None-Match': this.#etag } : {});
    const response = await this.#store.getManifest({ cache, headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (response.status !== 200) {
      discard(response.body);
      if (response.status === 304 && headers.has('If-None-Match')) return;
      throw new Error(`the server answered ${response.status}`);
    }
    const bytes = await this.#read(response);
    const sha256 = new Uint8Array(await crypto.subtle.digest('SHA-256', bytes));
    if (!equal(sha256, this.#sha256)) this.#entries = await parseManifest(bytes, this.#publicKey);
    this.#sha256 = sha256;
    // Node.js has no cache that would send the ETag. A browser has, and from a script the header would need a preflight.
    this.#etag = response.type === 'cors' ? null : response.headers.get('ETag');
  }

  /** @param {Response} response */
  async #read(response) {
    const chunks = [];
    let size = 0;
    for await (const chunk of chunksOf(response.body)) {
      size += chunk.length;
      if (size > this.#limit) throw new Error(`it is larger than maxManifestSize, which is ${this.#limit} bytes`);
      chunks.push(chunk);
    }
    return concat(chunks);
  }
}
