// This file runs in Node.js and in a page.

const RECORD_SIZE = 4096;
const CHUNK_SIZE = 65536;

/** Returns a payload of zeros in MICE. What the bytes are does not change the speed. */
async function encodedZeros(records) {
  const body = new Uint8Array(8 + records * (RECORD_SIZE + 32) - 32);
  new DataView(body.buffer).setBigUint64(0, BigInt(RECORD_SIZE));
  const inner = new Uint8Array(RECORD_SIZE + 33).fill(1, -1);
  let proof = new Uint8Array(await crypto.subtle.digest('SHA-256', new Uint8Array(RECORD_SIZE + 1)));
  for (let record = records - 1; record > 0; record--) {
    body.set(proof, 8 + record * (RECORD_SIZE + 32) - 32);
    inner.set(proof, RECORD_SIZE);
    proof = new Uint8Array(await crypto.subtle.digest('SHA-256', inner));
  }
  return { body, digest: `mi-sha256-03=${btoa(String.fromCharCode(...proof))}` };
}

async function decode(Decoder, { body, digest }, size) {
  let start = 0;
  const chunks = new ReadableStream({
    pull: (controller) => (start < body.length ? controller.enqueue(body.subarray(start, (start += CHUNK_SIZE))) : controller.close()),
  });
  let got = 0;
  await chunks.pipeThrough(new Decoder(digest)).pipeTo(new WritableStream({ write: (chunk) => void (got += chunk.length) }));
  if (got !== size) throw new Error(`decoded ${got} bytes of ${size}`);
}

/**
 * Runs plain SHA-256 and each decoder in turns, and returns the median MiB/s of each.
 * @param {Record<string, string>} modules the URL of each decoder's package, by name
 * @param {(bytes: Uint8Array) => unknown} sha256
 */
export async function measure(modules, sha256, { mebibytes = 64, rounds = 7 } = {}) {
  const size = mebibytes << 20;
  const encoded = await encodedZeros(size / RECORD_SIZE);
  const runs = { plain: () => sha256(encoded.body.subarray(0, size)) };
  for (const [name, url] of Object.entries(modules)) {
    const { MiceDecoderStream } = await import(url);
    runs[name] = () => decode(MiceDecoderStream, encoded, size);
  }
  const rates = Object.fromEntries(Object.keys(runs).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, run] of Object.entries(runs)) {
      const start = performance.now();
      await run();
      rates[name].push(mebibytes / ((performance.now() - start) / 1000));
    }
  }
  return Object.fromEntries(Object.entries(rates).map(([name, all]) => [name, all.sort((a, b) => a - b)[rounds >> 1]]));
}
