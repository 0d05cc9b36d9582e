import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

if (!process.env.BROWSER_STAGE) throw new Error('these tests need servers; run: go test -C integration -run TestBrowser');

/**
 * What integration/browser_site_test.go has set up.
 * @type {{ program: string, scratch: string, cdn: string, cdnLog: string, bucket: string, bucketFolder: string, origin: string, originFolder: string }}
 */
export const stage = JSON.parse(process.env.BROWSER_STAGE);

export const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const micebatch = (...args) => execFileSync(stage.program, args, { stdio: 'pipe' });

export const MANIFEST = 'mice-manifest.jsonl';

export function entryOf(folder, key) {
  return readFileSync(join(folder, MANIFEST), 'utf8').trim().split('\n').map((line) => JSON.parse(line)).find((entry) => entry.key === key);
}

/** A copy of the example site, with a key and a prefix of the bucket of its own. */
export class Publisher {
  #folder = mkdtempSync(join(stage.scratch, 'site-'));
  #name = basename(this.#folder);
  source = join(this.#folder, 'source');
  key = join(this.#folder, 'sign.pem');
  destination = `${stage.bucket}/${this.#name}`;
  /** Where the store keeps the objects, for a test to damage them. */
  stored = join(stage.bucketFolder, this.#name);
  url = `${stage.cdn}${this.#name}/`;

  constructor() {
    cpSync(inRepository('examples/browser/site'), this.source, { recursive: true });
    micebatch('keygen', this.key);
  }

  deploy(...flags) {
    micebatch('encode', this.source, this.destination, '--profile=site', '--compress=gzip', '--delete', `--sign-key=${this.key}`, ...flags);
  }

  /** Makes the trusted origin show this site. */
  setUpOrigin() {
    execFileSync(inRepository('js/origin/command.js'), [this.url, `${this.key}.pub`, stage.originFolder]);
  }

  /** Returns what nginx has sent of an object. */
  sent(key) {
    const lines = readFileSync(stage.cdnLog, 'utf8').split('\n').map((line) => line.split(' '));
    return lines.filter(([path]) => path === `/${this.#name}/${key}`).reduce((sum, [, size]) => sum + Number(size), 0);
  }
}
