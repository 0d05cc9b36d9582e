import { fetchVerified, MiceError } from '../src/index.js';

/**
 * Downloads the file, and shows in a section how much of it has verified.
 * @param {HTMLElement} section
 * @param {typeof fetch} request
 */
async function download(section, request) {
  const bar = section.querySelector('progress');
  const output = section.querySelector('output');
  let verified = 0;
  const soFar = () => `${verified.toLocaleString('en')} bytes`;
  try {
    const response = await fetchVerified('large.bin', { fetch: request, cache: 'no-store' });
    bar.max = Number(response.headers.get('Content-Length'));
    await response.body.pipeTo(new WritableStream({
      write(chunk) {
        bar.value = verified += chunk.length;
        output.value = `${soFar()} so far.`;
      },
    }));
    output.value = `All ${soFar()} verified.`;
  } catch (error) {
    section.className = 'stopped';
    output.value = error instanceof MiceError ? `Stopped after ${soFar()}: ${error.message}.` : `Failed: ${error.message}.`;
  }
}

/** @type {typeof fetch} */
async function faultyFetch(url, init) {
  const response = await fetch(url, init);
  let ahead = Math.floor(Number(response.headers.get('Content-Length')) * 3 / 5);
  const faultyLine = new TransformStream({
    transform(chunk, controller) {
      if (ahead >= 0 && ahead < chunk.length) chunk[ahead] ^= 1;
      ahead -= chunk.length;
      controller.enqueue(chunk);
    },
  });
  return new Response(response.body.pipeThrough(faultyLine), response);
}

await download(document.getElementById('intact'), fetch);
await download(document.getElementById('damaged'), faultyFetch);
