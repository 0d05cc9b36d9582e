export { MAX_RECORD_SIZE, MiceDecoderStream } from './decoder.js';
export { MiceError } from './error.js';
export { fetchVerified } from './fetch.js';
