// As much of WebAssembly's binary format as one function of SIMD needs. An
// instruction with its operands is a list of bytes, so expressions nest as calls.

/** @typedef {number[]} Code */

/** @type {(n: number) => Code} */
const unsigned = (n) => (n < 128 ? [n] : [(n & 127) | 128, ...unsigned(n >>> 7)]);
/** @type {(n: number) => Code} */
const signed = (n) => (n >= -64 && n < 64 ? [n & 127] : [(n & 127) | 128, ...signed(n >> 7)]);
/** @type {(items: (number | Code)[]) => Code} */
const vector = (items) => [...unsigned(items.length), ...items.flat()];
/** @type {(opcode: number) => Code} */
const simd = (opcode) => [0xfd, ...unsigned(opcode)];
/** @type {(opcode: Code) => (...operands: Code[]) => Code} */
const leftToRight = (opcode) => (...operands) => operands.reduce((left, right) => [...left, ...right, ...opcode]);

/** @type {(local: number) => Code} */
export const get = (local) => [0x20, ...unsigned(local)];
/** @type {(local: number, value: Code) => Code} */
export const set = (local, value) => [...value, 0x21, ...unsigned(local)];
/** @type {(body: Code[], condition: Code) => Code} */
export const doWhile = (body, condition) => [0x03, 0x40, ...body.flat(), ...condition, 0x0d, 0, 0x0b];

export const i32 = {
  /** @type {(n: number) => Code} */
  const: (n) => [0x41, ...signed(n)],
  ne: leftToRight([0x47]),
  add: leftToRight([0x6a]),
};

const ALIGNED_TO_16 = 4;

/** Vectors, taken as four words of 32 bits. */
export const v128 = {
  /** @type {(address: Code, offset: number) => Code} */
  load: (address, offset) => [...address, ...simd(0x00), ALIGNED_TO_16, ...unsigned(offset)],
  /** @type {(address: Code, offset: number, value: Code) => Code} */
  store: (address, offset, value) => [...address, ...value, ...simd(0x0b), ALIGNED_TO_16, ...unsigned(offset)],
  /** @type {(left: Code, right: Code, bytes: number[]) => Code} */
  shuffle: (left, right, bytes) => [...left, ...right, ...simd(0x0d), ...bytes],
  and: leftToRight(simd(0x4e)),
  xor: leftToRight(simd(0x51)),
  add: leftToRight(simd(0xae)),
  /** @type {(value: Code, bits: number) => Code} */
  shl: (value, bits) => [...value, ...i32.const(bits), ...simd(0xab)],
  /** @type {(value: Code, bits: number) => Code} */
  shr: (value, bits) => [...value, ...i32.const(bits), ...simd(0xad)],
};

/**
 * Returns a module that exports its memory and one function without a result.
 * Locals are numbered in the order parameters, integers, vectors.
 * @param {{ name: string, parameters: number, integers: number, vectors: number, body: Code[], pages: number, data: Code }} parts
 * @returns {Uint8Array}
 */
export function assemble({ name, parameters, integers, vectors, body, pages, data }) {
  const [I32, V128, END] = [0x7f, 0x7b, 0x0b];
  /** @type {(id: number, ...items: Code[]) => Code} */
  const section = (id, ...items) => [id, ...vector(vector(items))];
  /** @type {(text: string) => Code} */
  const string = (text) => vector([...new TextEncoder().encode(text)]);
  const locals = vector([[...unsigned(integers), I32], [...unsigned(vectors), V128]]);
  return Uint8Array.from([
    0, 0x61, 0x73, 0x6d, 1, 0, 0, 0,
    ...section(1, [0x60, ...vector(Array(parameters).fill(I32)), 0]), // types
    ...section(3, [0]), // functions
    ...section(5, [0, pages]), // memories
    ...section(7, [...string(name), 0, 0], [...string('memory'), 2, 0]), // exports
    ...section(10, vector([...locals, ...body.flat(), END])), // code
    ...section(11, [0, ...i32.const(0), END, ...vector(data)]), // data, at address 0
  ]);
}
