import { verifySignature } from './signature.js';

export const MANIFEST_NAME = 'mice-manifest.jsonl';

/**
 * The fields of a manifest's entry that a reader needs.
 * @typedef {object} Entry
 * @property {string} key
 * @property {number} size of the payload, which may be compressed
 * @property {number} encoded_size
 * @property {number} record_size
 * @property {string} encoding
 * @property {string} digest
 * @property {string} [content_type]
 * @property {Record<string, string>} [headers]
 * @property {{ size: number }} [original] if micebatch compressed the object
 * @property {{ record: number, proof: string }[]} [waypoints] in ascending order
 */

const NEWLINE = 10;
const SIGNATURE_LINE = /^\s*\{\s*"signature"\s*:\s*"((?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?)"\s*\}\s*$/;

/**
 * Returns the entries by key, if the manifest is whole and the key signed it.
 * @param {Uint8Array<ArrayBuffer>} bytes
 * @param {CryptoKey} publicKey
 * @returns {Promise<Map<string, Entry>>}
 */
export async function parseManifest(bytes, publicKey) {
  const text = new TextDecoder();
  checkHeader(text.decode(bytes.subarray(0, 4096)).trimStart().split('\n')[0]);

  const lastLine = bytes.lastIndexOf(NEWLINE, bytes.findLastIndex((byte) => byte > 32)) + 1;
  const signed = bytes.subarray(0, lastLine);
  const signature = SIGNATURE_LINE.exec(text.decode(bytes.subarray(lastLine, lastLine + 256)))?.[1];
  if (signature === undefined) throw new Error('it has no signature: it is cut short, or was not encoded with --sign-key');
  if (!await verifySignature(publicKey, signature, signed)) {
    const resaved = signed[0] === 0xef || signed.includes(13) ? '; it has a BOM or CRLF, so an editor may have saved it' : '';
    throw new Error(`bad signature: the manifest was changed, or another key signed it${resaved}`);
  }

  const lines = text.decode(signed).trim().split('\n').slice(1).map((line) => JSON.parse(line));
  const end = lines.pop();
  if (end?.end !== true || end.objects !== lines.length) throw new Error(`it has no end line that counts its ${lines.length} entries`);
  return new Map(lines.map((entry) => [entry.key, entry]));
}

/**
 * The same key signs checkpoints, which must not pass for a manifest.
 * @param {string} line
 */
function checkHeader(line) {
  let header;
  try {
    header = JSON.parse(line);
  } catch {
    // The message below shows the line, which is often the start of an error page.
  }
  if (header?.format !== 'micebatch-manifest') throw new Error(`it is not a micebatch manifest: it starts with ${JSON.stringify(line.slice(0, 40))}`);
  if (header.version !== 1) throw new Error(`it has version ${header.version}, and this package reads version 1`);
}
