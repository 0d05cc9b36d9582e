import { MiceError } from './error.js';

const PREFIX_SIZE = 8;
const PROOF_SIZE = 32;
// Each record's proof is in the body, so this many can be hashed at once.
const BATCH = 256;

/** Cuts a body into records, and checks each against the proof before it. */
export class RecordChecker {
  #expected;
  #limit;
  #recordSize = 0; // until the prefix has arrived
  #record = 0;
  #buffer = new Uint8Array(0);
  #start = 0;
  #end = 0;

  /**
   * @param {Uint8Array} proof of the first record
   * @param {number} limit on the record size
   */
  constructor(proof, limit) {
    this.#expected = proof;
    this.#limit = limit;
  }

  /**
   * Takes more of the body, and yields the records that now verify. They are
   * views that last until the next call.
   * @param {Uint8Array} bytes
   * @returns {AsyncGenerator<Uint8Array, void>}
   */
  async *push(bytes) {
    this.#append(bytes);
    if (this.#recordSize === 0) {
      if (this.#end < PREFIX_SIZE) return;
      this.#readPrefix();
    }
    const stride = this.#recordSize + PROOF_SIZE;
    while (this.#end - this.#start >= stride) {
      const count = Math.min(Math.floor((this.#end - this.#start) / stride), BATCH);
      const pieces = Array.from({ length: count }, (_, i) => this.#buffer.subarray(this.#start + i * stride, this.#start + (i + 1) * stride));
      const proofs = await Promise.all(pieces.map((piece) => hash(piece, 1)));
      for (const [i, piece] of pieces.entries()) {
        if (!this.#expects(proofs[i])) throw this.#error('corrupt', 'it does not match its proof');
        this.#expected = piece.slice(this.#recordSize);
        this.#start += stride;
        this.#record++;
        yield piece.subarray(0, this.#recordSize);
      }
    }
  }

  /**
   * Takes the end of the body, and returns the last record.
   * @returns {Promise<Uint8Array<ArrayBuffer>>}
   */
  async finish() {
    const last = this.#buffer.slice(this.#start, this.#end);
    if (this.#recordSize === 0 && last.length > 0) throw this.#error('truncated', 'the body ends inside its record size');
    if (this.#recordSize > 0 && last.length === 0) throw this.#error('truncated', 'the body ends where this record should start');
    if (last.length > this.#recordSize) throw this.#error('truncated', 'the body ends inside the proof that follows this record');
    if (this.#expects(await hash(last, 0))) return last;
    throw last.length === 0
      ? this.#error('truncated', 'the body is empty, but the digest is not that of an empty payload')
      : this.#error('corrupt', 'it does not match its proof, or the body was cut inside it');
  }

  /**
   * The buffer grows only as bytes arrive, whatever record size was declared.
   * @param {Uint8Array} bytes
   */
  #append(bytes) {
    if (this.#end + bytes.length > this.#buffer.length) {
      const pending = this.#buffer.subarray(this.#start, this.#end);
      const needed = pending.length + bytes.length;
      if (needed > this.#buffer.length) this.#buffer = new Uint8Array(needed + pending.length);
      this.#buffer.set(pending);
      this.#start = 0;
      this.#end = pending.length;
    }
    this.#buffer.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  #readPrefix() {
    const declared = new DataView(this.#buffer.buffer).getBigUint64(0);
    if (declared < 1 || declared > this.#limit) {
      throw this.#error('record-size', `the body declares ${declared}, and it must be from 1 to ${this.#limit}`);
    }
    this.#recordSize = Number(declared);
    this.#start = PREFIX_SIZE;
  }

  /** @param {Uint8Array} proof */
  #expects(proof) {
    return proof.every((byte, i) => byte === this.#expected[i]);
  }

  /**
   * @param {MiceError['code']} code
   * @param {string} detail
   */
  #error(code, detail) {
    const offset = this.#recordSize === 0 ? 0 : PREFIX_SIZE + this.#record * (this.#recordSize + PROOF_SIZE);
    return new MiceError(code, this.#record, offset, detail);
  }
}

/**
 * @param {Uint8Array} bytes
 * @param {0 | 1} flag 1 if another record follows
 * @returns {Promise<Uint8Array>}
 */
async function hash(bytes, flag) {
  const input = new Uint8Array(bytes.length + 1);
  input.set(bytes);
  input[bytes.length] = flag;
  return new Uint8Array(await crypto.subtle.digest('SHA-256', input));
}
