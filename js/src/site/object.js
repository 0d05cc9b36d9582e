import { fromBase64 } from '../bytes.js';
import { parseDigest } from '../digest.js';
import { RecordChecker, recordOffset } from '../records.js';
import { chunksOf, discard, slice } from '../streams.js';
import { compressions, unpacker } from '../unpack.js';

/** @typedef {import('./manifest.js').Entry} Entry */
/** @typedef {import('../streams.js').Chunks} Chunks */
/** @typedef {{ start: number, end: number }} Span the bytes from start up to, but without, end */

// A player asks for all that follows a point, and hangs up when it has enough.
// So a range is fetched in parts of this size, and one part at most is wasted.
const PART_SIZE = 4 << 20;

/** The store answered with an error in place of the object. */
export class StatusError extends Error {}

/**
 * Yields an object's original, or a span of it. No byte comes before it has verified.
 * @param {import('./store.js').Store} store
 * @param {Entry} entry
 * @param {Span | undefined} span
 * @param {RequestInit} init
 * @returns {Chunks}
 */
export async function* readObject(store, entry, span, init) {
  if (!/(^|[\s,])mi-sha256-03$/i.test(entry.encoding)) throw new Error(`it has the encoding ${entry.encoding}, and this package reads only draft 03`);
  if (span && compressions(entry.encoding).length === 0) {
    yield* readSpan(store, entry, span, init);
    return;
  }
  const unpack = unpacker(entry.encoding);
  const response = await store.getObject(entry.key, init);
  const checker = new RecordChecker(parseDigest(entry.digest), entry.record_size);
  const original = unpack(verify(bodyOf(response, [200]), checker, entry, { start: 0, end: entry.encoded_size }));
  yield* span ? slice(original, span.start, span.end) : original;
}

/**
 * Starts at the last waypoint before the span, or else at the digest.
 * @param {import('./store.js').Store} store
 * @param {Entry} entry
 * @param {Span} span
 * @param {RequestInit} init
 * @returns {Chunks}
 */
function readSpan(store, entry, span, init) {
  const recordSize = entry.record_size;
  const waypoint = entry.waypoints?.findLast(({ record }) => record * recordSize <= span.start);
  const first = waypoint?.record ?? 0;
  const checker = RecordChecker.from(waypoint ? fromBase64(waypoint.proof) : parseDigest(entry.digest), first, recordSize);
  const stored = {
    start: recordOffset(first, recordSize),
    end: Math.min(recordOffset(Math.ceil(span.end / recordSize), recordSize), entry.encoded_size),
  };
  const payload = verify(fetchInParts(store, entry.key, stored, init), checker, entry, stored);
  return slice(payload, span.start - first * recordSize, span.end - first * recordSize);
}

/**
 * @param {import('./store.js').Store} store
 * @param {string} key
 * @param {Span} span of the stored bytes
 * @param {RequestInit} init
 * @returns {Chunks} fewer bytes if the store has no more
 */
async function* fetchInParts(store, key, { start, end }, init) {
  for (let position = start; position < end;) {
    const partEnd = Math.min(position + PART_SIZE, end);
    // A browser's cache could join ranges of an old and a new object.
    const response = await store.getObject(key, { ...init, cache: 'no-store', headers: { Range: `bytes=${position}-${partEnd - 1}` } });
    const body = bodyOf(response, [200, 206]);
    if (response.status === 200) { // the server knows no ranges
      yield* slice(body, position, end);
      return;
    }
    for await (const chunk of body) {
      position += chunk.length;
      yield chunk;
    }
    if (position !== partEnd) return;
  }
}

/**
 * @param {Response} response
 * @param {number[]} statuses those that are expected
 * @returns {Chunks}
 */
function bodyOf(response, statuses) {
  if (statuses.includes(response.status)) return chunksOf(response.body);
  discard(response.body);
  throw new StatusError(`the server answered ${response.status}`);
}

/**
 * @param {Chunks} chunks
 * @param {RecordChecker} checker
 * @param {Entry} entry
 * @param {Span} stored which of the stored bytes the chunks should be
 * @returns {Chunks}
 */
async function* verify(chunks, checker, entry, stored) {
  let position = stored.start;
  for await (const chunk of chunks) {
    position += chunk.length;
    yield* checker.push(chunk);
  }
  if (position < stored.end) throw checker.error('truncated', `the body ends after ${position} of its ${entry.encoded_size} bytes`);
  const last = await checker.finish();
  if (last.length > 0) yield last;
}
