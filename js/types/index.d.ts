export { MAX_RECORD_SIZE, MiceDecoderStream } from './decoder.js';
export { MiceError, SiteError } from './error.js';
export { fetchVerified } from './fetch.js';
export { MAX_MANIFEST_SIZE, openSite } from './site/site.js';
export type Site = import('./site/site.js').Site;
export type SiteOptions = import('./site/site.js').SiteOptions;
/** @typedef {import('./site/site.js').Site} Site */
/** @typedef {import('./site/site.js').SiteOptions} SiteOptions */
