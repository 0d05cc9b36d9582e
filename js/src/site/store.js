import { absolute, send, storedForm } from '../request.js';
import { MANIFEST_NAME } from './manifest.js';

/** The server that has a site's stored files. Nothing that it says is trusted. */
export class Store {
  #root;
  #fetch;

  /**
   * @param {string | URL} url of the folder that has the manifest. Its query goes with every request.
   * @param {typeof fetch} request
   */
  constructor(url, request) {
    // An empty setting would resolve to the page's own URL.
    if (!url) throw new TypeError("the site's URL is missing");
    this.#root = absolute(url);
    this.#root.hash = '';
    if (this.#root.pathname.endsWith(`/${MANIFEST_NAME}`)) this.#root.pathname = this.#root.pathname.slice(0, -MANIFEST_NAME.length);
    if (!this.#root.pathname.endsWith('/')) this.#root.pathname += '/';
    this.#fetch = request;
  }

  /**
   * Returns a URL's path within the site, or nothing if it lies outside the store's folder.
   * @param {URL} url
   * @returns {string | undefined}
   */
  pathOf({ origin, pathname }) {
    const inside = origin === this.#root.origin && pathname.startsWith(this.#root.pathname);
    return inside ? pathname.slice(this.#root.pathname.length - 1) : undefined;
  }

  /**
   * @param {RequestInit} init
   * @returns {Promise<Response>}
   */
  getManifest(init) {
    return send(this.#fetch, this.#locate(MANIFEST_NAME), init);
  }

  /**
   * @param {string} key
   * @param {RequestInit} init
   * @returns {Promise<Response>}
   */
  getObject(key, init) {
    return send(this.#fetch, storedForm(this.#locate(key)), init);
  }

  /**
   * @param {string} key
   * @returns {URL}
   */
  #locate(key) {
    const segments = key.split('/');
    if (segments.includes('.') || segments.includes('..')) throw new Error('no URL can name a key that has . or .. between its slashes');
    const url = new URL(this.#root);
    url.pathname += segments.map(encodeURIComponent).join('/');
    return url;
  }
}
