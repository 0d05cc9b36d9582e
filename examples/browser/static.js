// A web server that knows nothing of MICE. It sends files as they are, to any origin.
import { once } from 'node:events';
import { createReadStream, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join, posix } from 'node:path';
import { pipeline } from 'node:stream';

/** @type {Record<string, string>} */
const TYPES = { '.html': 'text/html; charset=utf-8', '.js': 'text/javascript' };

/**
 * Serves a folder on 127.0.0.1.
 * @param {string} folder
 * @param {{ port?: number, fallback?: string }} [options] fallback is the file to send for a path that has none
 * @returns {Promise<{ origin: string, close: () => void }>}
 */
export async function serveFolder(folder, { port = 0, fallback } = {}) {
  const server = createServer((request, response) => {
    const file = find(folder, request.url ?? '/') ?? (fallback && find(folder, fallback));
    response.setHeader('Access-Control-Allow-Origin', '*');
    if (!file) return void response.writeHead(404).end();

    response.setHeader('Content-Type', TYPES[extname(file)] ?? 'application/octet-stream');
    const [start, end] = /^bytes=(\d+)-(\d+)$/.exec(request.headers.range ?? '')?.slice(1).map(Number) ?? [];
    const { size } = statSync(file);
    const isRange = start <= end && end < size;
    if (isRange) response.writeHead(206, { 'Content-Range': `bytes ${start}-${end}/${size}` });
    pipeline(createReadStream(file, isRange ? { start, end } : {}), response, () => {}); // a client may hang up
  }).listen(port, '127.0.0.1');
  await once(server, 'listening');
  const address = /** @type {import('node:net').AddressInfo} */ (server.address());
  return { origin: `http://127.0.0.1:${address.port}`, close: () => server.close().closeAllConnections() };
}

/**
 * @param {string} folder
 * @param {string} url
 * @returns {string | undefined} the file, if there is one
 */
function find(folder, url) {
  try {
    const file = join(folder, posix.join('/', decodeURIComponent(url.split('?')[0]).replaceAll('\\', '/')));
    return statSync(file).isFile() ? file : undefined;
  } catch {
    return undefined;
  }
}
