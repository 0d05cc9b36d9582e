import { compressions } from '../unpack.js';

/** @typedef {import('./manifest.js').Entry} Entry */
/** @typedef {import('./object.js').Span} Span */

/**
 * A response without its body, which follows from the manifest alone.
 * @typedef {object} Answer
 * @property {number} status
 * @property {Headers} headers
 * @property {Span} [span] the part of the original that a 206 has
 */

const PASSED_ON = /^(cache-control|content-disposition|content-language|expires|x-amz-meta-(?!digest$).*)$/i;

/**
 * Applies a request's conditions and range to an entry.
 * @param {Entry} entry
 * @param {string} method
 * @param {Headers} asked
 * @returns {Promise<Answer>}
 */
export async function planAnswer(entry, method, asked) {
  const headers = await describe(entry);
  const etag = headers.get('ETag');
  /** @type {(name: string) => string[] | undefined} */
  const tags = (name) => asked.get(name)?.split(',').map((tag) => tag.trim());
  if (tags('If-Match')?.every((tag) => tag !== '*' && tag !== etag)) return { status: 412, headers: new Headers() };
  if (tags('If-None-Match')?.some((tag) => tag === '*' || tag === etag || tag === `W/${etag}`)) return { status: 304, headers };

  // No entry gives the unpacked size of a source that came compressed.
  const size = entry.original?.size ?? (compressions(entry.encoding).length === 0 ? entry.size : undefined);
  if (size === undefined) return { status: 200, headers };
  headers.set('Accept-Ranges', 'bytes');

  // Several ranges get the whole, as RFC 9110 allows.
  const range = /^bytes=([^,]*)$/.exec(asked.get('Range') ?? '')?.[1];
  if (range === undefined || method !== 'GET' || size === 0 || (asked.get('If-Range') ?? etag) !== etag) {
    headers.set('Content-Length', `${size}`);
    return { status: 200, headers };
  }
  const span = parseRange(range, size);
  if (!span) return { status: 416, headers: new Headers({ 'Content-Range': `bytes */${size}` }) };
  headers.set('Content-Length', `${span.end - span.start}`);
  headers.set('Content-Range', `bytes ${span.start}-${span.end - 1}/${size}`);
  return { status: 206, headers, span };
}

/**
 * @param {string} range such as `5-9`, `5-` or `-5`
 * @param {number} size
 * @returns {Span | undefined} nothing if it is malformed, or has none of the object's bytes
 */
function parseRange(range, size) {
  const [, first, last] = /^\s*(\d*)\s*-\s*(\d*)$/.exec(range) ?? [];
  if (!first && !last) return undefined;
  const start = first ? Number(first) : Math.max(size - Number(last), 0);
  const end = first && last ? Math.min(Number(last) + 1, size) : size;
  return start < end ? { start, end } : undefined;
}

/**
 * @param {Entry} entry
 * @returns {Promise<Headers>}
 */
async function describe(entry) {
  const utf8 = new TextEncoder();
  const fields = Object.entries(entry.headers ?? {}).filter(([name]) => PASSED_ON.test(name));
  fields.push(['Content-Type', entry.content_type || 'application/octet-stream']);
  // A header's value is bytes, and these are the ones that a server would send.
  const headers = new Headers(fields.map(([name, value]) => [name, String.fromCharCode(...utf8.encode(value))]));
  const sum = await crypto.subtle.digest('SHA-256', utf8.encode(JSON.stringify([entry.digest, entry.encoding, fields])));
  headers.set('ETag', `"${btoa(String.fromCharCode(...new Uint8Array(sum, 0, 18)))}"`);
  return headers;
}
