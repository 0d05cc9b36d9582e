import { equal } from './bytes.js';
import { MiceError } from './error.js';
import { chooseProver } from './proofs/prover.js';
import { proveLast } from './proofs/webcrypto.js';

const PREFIX_SIZE = 8;
const PROOF_SIZE = 32;
// Each record's proof is in the body, so this many can be hashed at once.
const BATCH = 256;

/**
 * Returns where a record starts in the encoded body.
 * @param {number} record
 * @param {number} recordSize
 * @returns {number}
 */
export function recordOffset(record, recordSize) {
  return PREFIX_SIZE + record * (recordSize + PROOF_SIZE);
}

/** Cuts a body into records, and checks each against the proof before it. */
export class RecordChecker {
  #expected;
  #limit;
  #recordSize = 0; // until the prefix has arrived
  #record = 0;
  #buffer = new Uint8Array(0);
  #start = 0;
  #end = 0;
  /** @type {import('./proofs/prover.js').Prover | undefined} */
  #prover;

  /**
   * @param {Uint8Array} proof of the first record
   * @param {number} limit on the record size
   */
  constructor(proof, limit) {
    this.#expected = proof.slice();
    this.#limit = limit;
  }

  /**
   * Returns a checker of the bytes from a later record on.
   * @param {Uint8Array} proof of that record
   * @param {number} record
   * @param {number} recordSize
   * @returns {RecordChecker}
   */
  static from(proof, record, recordSize) {
    const checker = new RecordChecker(proof, recordSize);
    checker.#record = record;
    checker.#recordSize = recordSize;
    return checker;
  }

  /**
   * Takes more of the body, and yields the records that now verify, as one chunk.
   * If a bad record follows them, it then throws.
   * @param {Uint8Array} bytes
   * @returns {AsyncGenerator<Uint8Array<ArrayBuffer>, void>}
   */
  async *push(bytes) {
    this.#append(bytes);
    if (this.#recordSize === 0) {
      if (this.#end < PREFIX_SIZE) return;
      this.#readPrefix();
    }
    const pieceSize = this.#recordSize + PROOF_SIZE;
    const count = Math.floor((this.#end - this.#start) / pieceSize);
    if (count === 0) return;
    this.#prover ??= await chooseProver(pieceSize);

    const payload = new Uint8Array(count * this.#recordSize);
    for (let done = 0; done < count; done += BATCH) {
      const batch = Math.min(count - done, BATCH);
      const proofs = new Uint8Array(batch * PROOF_SIZE);
      await this.#prover(this.#buffer.subarray(this.#start, this.#start + batch * pieceSize), proofs);
      const good = this.#accept(proofs, payload.subarray(done * this.#recordSize));
      if (good === batch) continue;
      if (done + good > 0) yield payload.slice(0, (done + good) * this.#recordSize);
      throw this.error('corrupt', 'it does not match its proof');
    }
    yield payload;
  }

  /**
   * Moves records to the payload until one is bad, and returns how many it moved.
   * @param {Uint8Array} proofs as computed for the next records
   * @param {Uint8Array} payload
   * @returns {number}
   */
  #accept(proofs, payload) {
    const [buffer, expected, recordSize] = [this.#buffer, this.#expected, this.#recordSize];
    let good = 0;
    for (; good * PROOF_SIZE < proofs.length; good++) {
      const next = this.#start + recordSize;
      for (let i = 0; i < PROOF_SIZE; i++) {
        if (proofs[good * PROOF_SIZE + i] !== expected[i]) return good;
      }
      for (let i = 0; i < PROOF_SIZE; i++) expected[i] = buffer[next + i];
      payload.set(buffer.subarray(this.#start, next), good * recordSize);
      this.#start = next + PROOF_SIZE;
      this.#record++;
    }
    return good;
  }

  /**
   * Takes the end of the body, and returns the last record.
   * @returns {Promise<Uint8Array<ArrayBuffer>>}
   */
  async finish() {
    const last = this.#buffer.slice(this.#start, this.#end);
    if (this.#recordSize === 0 && last.length > 0) throw this.error('truncated', 'the body ends inside its record size');
    if (this.#recordSize > 0 && last.length === 0) throw this.error('truncated', 'the body ends where this record should start');
    if (last.length > this.#recordSize) throw this.error('truncated', 'the body ends inside the proof that follows this record');
    if (equal(await proveLast(last), this.#expected)) return last;
    throw last.length === 0
      ? this.error('truncated', 'the body is empty, but the digest is not that of an empty payload')
      : this.error('corrupt', 'it does not match its proof, or the body was cut inside it');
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
      throw this.error('record-size', `the body declares ${declared}, and it must be from 1 to ${this.#limit}`);
    }
    this.#recordSize = Number(declared);
    this.#start = PREFIX_SIZE;
  }

  /**
   * Returns an error about the first record that has not verified.
   * @param {MiceError['code']} code
   * @param {string} detail
   */
  error(code, detail) {
    const offset = this.#recordSize === 0 ? 0 : recordOffset(this.#record, this.#recordSize);
    return new MiceError(code, this.#record, offset, detail);
  }
}
