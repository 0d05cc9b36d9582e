/** Says why and where a body was rejected. */
export class MiceError extends Error {
  /**
   * @param {'corrupt' | 'truncated' | 'record-size'} code
   * @param {number} record
   * @param {number} offset
   * @param {string} detail
   */
  constructor(code, record, offset, detail) {
    super(`${code === 'record-size' ? 'bad record size' : code} at record ${record} (offset ${offset}): ${detail}`);
    this.name = 'MiceError';
    /** A cut that leaves what could be a short last record is `corrupt`: nothing tells the two apart. */
    this.code = code;
    /** The first record that did not verify, counted from 0. */
    this.record = record;
    /** Where that record starts in the encoded body. */
    this.offset = offset;
  }
}

/** Says which file of a site could not be used, and why. For a bad body, `cause` is a `MiceError`. */
export class SiteError extends Error {
  /**
   * @param {string} key
   * @param {unknown} cause
   * @param {string} [remark]
   */
  constructor(key, cause, remark = '') {
    super(`${key}: ${cause instanceof Error ? cause.message : cause}${remark && `; ${remark}`}`, { cause });
    this.name = 'SiteError';
    /** The object's key, or the manifest's name. */
    this.key = key;
  }
}
