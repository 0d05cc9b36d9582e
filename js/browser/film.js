import { closeSync, ftruncateSync, openSync, writeSync } from 'node:fs';

// The IDs of WebM's elements.
const ID = {
  header: '1a45dfa3', segment: '18538067', info: '1549a966', duration: '4489', tracks: '1654ae6b',
  cues: '1c53bb6b', cuePoint: 'bb', cueTime: 'b3', cuePositions: 'b7', cueTrack: 'f7', cueCluster: 'f1',
  timestampScale: '2ad7b1', cluster: '1f43b675', timestamp: 'e7', block: 'a3', void: 'ec',
};
const CLUSTER_SIZE = 256 << 10;

/** Returns the elements in some bytes, each with its ID and its content. */
function parse(bytes) {
  const width = (at) => Math.clz32(bytes[at]) - 23;
  const elements = [];
  for (let at = 0; at < bytes.length;) {
    const sizeAt = at + width(at);
    const start = sizeAt + width(sizeAt);
    const size = bytes.subarray(sizeAt + 1, start).reduce((sum, byte) => sum * 256 + byte, bytes[sizeAt] & (0xff >> width(sizeAt)));
    elements.push({ id: bytes.toString('hex', at, sizeAt), content: bytes.subarray(start, start + size) });
    at = start + size;
  }
  return elements;
}

// Every number takes eight bytes, so that no size depends on a value.
const number = (value) => Buffer.from(value.toString(16).padStart(16, '0'), 'hex');
const opening = (id, size) => Buffer.concat([Buffer.from(id, 'hex'), number(size).fill(1, 0, 1)]);
const element = (id, parts) => Buffer.concat([opening(id, Buffer.concat(parts).length), ...parts]);

/**
 * Writes a film of at least the given size that plays a clip over and over. Empty
 * space after each showing gives it the bit rate of a real film.
 * @param {Buffer} clip WebM with one track in one cluster
 */
export function writeLongFilm(path, clip, size) {
  const find = (bytes, id) => parse(bytes).find((found) => found.id === id).content;
  const segment = find(clip, ID.segment);
  const milliseconds = find(find(segment, ID.info), ID.duration).readDoubleBE();
  const blocks = parse(find(segment, ID.cluster)).filter(({ id }) => id === ID.block).map(({ id, content }) => element(id, [content]));
  const count = Math.ceil(size / CLUSTER_SIZE);

  const duration = Buffer.alloc(8);
  duration.writeDoubleBE(count * milliseconds);
  const preamble = (firstCluster) => Buffer.concat([
    element(ID.info, [element(ID.timestampScale, [number(1e6)]), element(ID.duration, [duration])]),
    element(ID.tracks, [find(segment, ID.tracks)]),
    element(ID.cues, Array.from({ length: count }, (_, i) => element(ID.cuePoint, [
      element(ID.cueTime, [number(i * milliseconds)]),
      element(ID.cuePositions, [element(ID.cueTrack, [number(1)]), element(ID.cueCluster, [number(firstCluster + i * CLUSTER_SIZE)])]),
    ]))),
  ]);
  const { length } = preamble(0);
  const start = Buffer.concat([element(ID.header, [find(clip, ID.header)]), opening(ID.segment, length + count * CLUSTER_SIZE), preamble(length)]);

  const file = openSync(path, 'w');
  writeSync(file, start);
  for (let i = 0; i < count; i++) {
    const cluster = element(ID.cluster, [element(ID.timestamp, [number(i * milliseconds)]), ...blocks]);
    const padded = Buffer.concat([cluster, opening(ID.void, CLUSTER_SIZE - cluster.length - opening(ID.void, 0).length)]);
    writeSync(file, padded, 0, padded.length, start.length + i * CLUSTER_SIZE);
  }
  ftruncateSync(file, start.length + count * CLUSTER_SIZE);
  closeSync(file);
}
