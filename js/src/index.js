export { MAX_RECORD_SIZE, MiceDecoderStream } from './decoder.js';
export { MiceError, SiteError } from './error.js';
export { fetchVerified } from './fetch.js';
export { MAX_MANIFEST_SIZE, openSite } from './site/site.js';

/** @typedef {import('./site/site.js').Site} Site */
/** @typedef {import('./site/site.js').SiteOptions} SiteOptions */
