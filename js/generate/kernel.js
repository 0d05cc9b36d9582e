// Prints src/proofs/kernel.js: SHA-256 (FIPS 180-4) of four messages side by side.
// Each vector holds the same word of all four.
import { assemble, doWhile, get, i32, set, v128 } from './wasm.js';

/** @typedef {import('./wasm.js').Code} Code */

const { add, and, load, shl, shr, shuffle, store, xor } = v128;

// The memory, by address. Constants are stored once for each lane.
const ROUND_CONSTANTS = 0;
const INITIAL_STATE = ROUND_CONSTANTS + 64 * 16;
const STATE = INITIAL_STATE + 8 * 16;
const SCHEDULE = STATE + 8 * 16;
const DIGESTS = SCHEDULE + 64 * 16;
const MESSAGES = DIGESTS + 4 * 32;
const PAGES = 1;
// Each lane has room for a padded record of 8 KiB; Web Crypto is faster for larger
// ones. This is no multiple of 4096, so that the lanes do not compete for one set of the cache.
const LANE_SIZE = 8192 + 1024;

/** @type {(length: number) => number[]} */
const upTo = (length) => Array.from({ length }, (_, i) => i);

// The locals.
const [SIZE, BLOCK, ROUND] = upTo(3);
const WORKING = upTo(8).map((i) => 3 + i);
const ROWS = upTo(4).map((i) => 11 + i);
const PAIRS = upTo(4).map((i) => 15 + i);
const [T1, EARLY, LATE, ...A_XOR_B] = upTo(5).map((i) => 19 + i);

const ZERO = i32.const(0);
const primes = upTo(312).filter((n) => n > 1 && upTo(n).slice(2).every((divisor) => n % divisor));
/** @type {(root: number) => number} */
const fraction = (root) => Math.floor((root % 1) * 2 ** 32);
const constants = [...primes.map(Math.cbrt), ...primes.slice(0, 8).map(Math.sqrt)].map(fraction);

/**
 * There is no instruction to rotate, so each rotation is two shifts.
 * @type {(local: number, bits: number) => Code}
 */
const rotate = (local, bits) => xor(shr(get(local), bits), shl(get(local), 32 - bits));
/** @type {(local: number, ...bits: number[]) => Code} */
const rotations = (local, ...bits) => xor(...bits.map((count) => rotate(local, count)));

/**
 * Picks four of the eight words of two vectors.
 * @type {(left: number, right: number, words: number[]) => Code}
 */
const pick = (left, right, words) => shuffle(get(left), get(right), words.flatMap((word) => upTo(4).map((byte) => 4 * word + byte)));
/** @type {(local: number) => Code} */
const swapBytes = (local) => shuffle(get(local), get(local), upTo(16).map((byte) => byte ^ 3));

/**
 * Turns four vectors of big-endian words from rows into columns, or back.
 * @param {(i: number) => Code} read
 * @param {(i: number, value: Code) => Code} write
 * @returns {Code[]}
 */
function transpose(read, write) {
  return [
    ...ROWS.flatMap((row, i) => [set(row, read(i)), set(row, swapBytes(row))]),
    ...PAIRS.map((pair, i) => set(pair, pick(ROWS[i & 2], ROWS[(i & 2) + 1], i & 1 ? [2, 6, 3, 7] : [0, 4, 1, 5]))),
    ...upTo(4).map((i) => write(i, pick(PAIRS[i >> 1], PAIRS[(i >> 1) + 2], i & 1 ? [2, 3, 6, 7] : [0, 1, 4, 5]))),
  ];
}

/**
 * Returns the t-th round after ROUND. The variables change their roles, not their places.
 * @param {number} t
 * @returns {Code[]}
 */
function round(t) {
  const [a, b, , d, e, f, g, h] = upTo(8).map((i) => WORKING[(i - t) & 7]);
  // The last round's a ^ b is this round's b ^ c.
  const [ab, bc] = [A_XOR_B[t & 1], A_XOR_B[~t & 1]];
  const choice = xor(and(xor(get(f), get(g)), get(e)), get(g));
  const majority = xor(and(get(ab), get(bc)), get(b));
  return [
    set(T1, add(get(h), load(get(ROUND), ROUND_CONSTANTS + 16 * t), load(get(ROUND), SCHEDULE + 16 * t), choice, rotations(e, 6, 11, 25))),
    set(d, add(get(d), get(T1))),
    set(ab, xor(get(a), get(b))),
    set(h, add(get(T1), majority, rotations(a, 2, 13, 22))),
  ];
}

/**
 * Computes the word that is needed 16 rounds later, while the round waits for its results.
 * @param {number} t
 * @returns {Code[]}
 */
function expand(t) {
  /** @type {(ahead: number) => Code} */
  const word = (ahead) => load(get(ROUND), SCHEDULE + 16 * (t + ahead));
  const sum = add(word(0), word(9), xor(rotations(EARLY, 7, 18), shr(get(EARLY), 3)), xor(rotations(LATE, 17, 19), shr(get(LATE), 10)));
  return [set(EARLY, word(1)), set(LATE, word(14)), store(get(ROUND), SCHEDULE + 16 * (t + 16), sum)];
}

/** @type {(end: number, step: (t: number) => Code[]) => Code} */
const roundsUntil = (end, step) => doWhile(
  [...upTo(8).flatMap(step), set(ROUND, i32.add(get(ROUND), i32.const(8 * 16)))],
  i32.ne(get(ROUND), i32.const(end * 16)),
);

const absorbBlock = [
  ...WORKING.map((local, i) => store(ZERO, STATE + 16 * i, get(local))),
  ...upTo(4).flatMap((quarter) => transpose(
    (lane) => load(get(BLOCK), MESSAGES + lane * LANE_SIZE + 16 * quarter),
    (i, value) => store(ZERO, SCHEDULE + 16 * (4 * quarter + i), value),
  )),
  set(ROUND, ZERO),
  set(A_XOR_B[1], xor(get(WORKING[1]), get(WORKING[2]))),
  roundsUntil(48, (t) => [...round(t), ...expand(t)]),
  roundsUntil(64, round),
  ...WORKING.map((local, i) => set(local, add(get(local), load(ZERO, STATE + 16 * i)))),
  set(BLOCK, i32.add(get(BLOCK), i32.const(64))),
];

const binary = assemble({
  name: 'hash',
  parameters: 1,
  integers: 2,
  vectors: 21,
  pages: PAGES,
  data: constants.flatMap((word) => upTo(16).map((byte) => (word >>> (8 * (byte & 3))) & 255)),
  body: [
    ...WORKING.map((local, i) => set(local, load(ZERO, INITIAL_STATE + 16 * i))),
    doWhile(absorbBlock, i32.ne(get(BLOCK), get(SIZE))),
    ...upTo(2).flatMap((half) => transpose(
      (i) => get(WORKING[4 * half + i]),
      (lane, value) => store(ZERO, DIGESTS + 32 * lane + 16 * half, value),
    )),
  ],
});

console.log(`// Generated by generate/kernel.js. Do not edit; run: npm run generate

// hash(size) reads four padded messages of that size, which start at MESSAGES and
// lie LANE_SIZE apart, and writes their SHA-256 digests in a row at DIGESTS.
export const MESSAGES = ${MESSAGES};
export const LANE_SIZE = ${LANE_SIZE};
export const DIGESTS = ${DIGESTS};

/** @type {string} */
export const BASE64 = \`
${Buffer.from(binary).toString('base64').replace(/.{120}/g, '$&\n')}\`;`);
