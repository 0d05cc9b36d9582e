/**
 * Resolves a URL as `fetch` would.
 * @param {string | URL} url
 * @returns {URL}
 */
export function absolute(url) {
  return new URL(url, globalThis.document?.baseURI ?? globalThis.location?.href);
}

/**
 * Returns the URL that asks for an object's stored bytes. A plain server ignores the query.
 * @param {URL} url
 * @returns {URL}
 */
export function storedForm(url) {
  const stored = new URL(url);
  if (!stored.searchParams.has('mice')) stored.search += stored.search ? '&mice' : 'mice';
  return stored;
}

/**
 * Returns what a Request asks for, under the options that override it. Its mode is
 * left out, since the body of a `no-cors` request could not be read.
 * @param {string | URL | Request} input
 * @param {RequestInit} init
 * @returns {RequestInit}
 */
export function optionsOf(input, init) {
  if (!(input instanceof Request)) return init;
  const { method, headers, signal, credentials, cache, redirect, referrerPolicy } = input;
  return { method, headers, signal, credentials, cache, redirect, referrerPolicy, ...init };
}

/**
 * Makes a request. A browser does not tell a script why one failed, so this names the usual cause.
 * @param {typeof fetch} request
 * @param {URL} url
 * @param {RequestInit} init
 * @returns {Promise<Response>}
 */
export async function send(request, url, init) {
  try {
    return await request(url, init);
  } catch (error) {
    const origin = globalThis.location?.origin;
    if (!(error instanceof TypeError) || !origin || origin === url.origin) throw error;
    throw new TypeError(`${url.origin} cannot be reached, or its Access-Control-Allow-Origin does not allow ${origin} (${error.message})`, { cause: error });
  }
}
