export declare const MESSAGES = 2432;
export declare const LANE_SIZE = 9216;
export declare const DIGESTS = 2304;
/** @type {string} */
export declare const BASE64: string;
