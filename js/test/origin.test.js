import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'node:test';
import { fileURLToPath } from 'node:url';
import { keys, ROOT } from './cdn.js';

const program = fileURLToPath(new URL('../origin/command.js', import.meta.resolve('micebatch')));

test('micebatch-origin writes a folder, and nothing after a slip', (t) => {
  const cwd = mkdtempSync(join(tmpdir(), 'micebatch-'));
  t.after(() => rmSync(cwd, { recursive: true }));
  const run = (...args) => spawnSync(program, args, { cwd, encoding: 'utf8' });
  writeFileSync(join(cwd, 'key'), keys.privateKey);
  writeFileSync(join(cwd, 'key.pub'), keys.publicKey);

  for (const [args, status, message] of [
    [[ROOT, 'key', 'out'], 1, /private key/],
    [['key.pub', 'key.pub', 'out'], 1, /not an http or https URL/],
    [[ROOT, 'absent', 'out'], 1, /absent/],
    [[ROOT, 'key.pub', '.'], 1, /has other files/],
    [[ROOT, 'key.pub', ''], 2, /Usage/],
    [[ROOT, 'key.pub'], 2, /Usage/],
  ]) {
    const got = run(...args);
    assert.deepEqual([got.status, message.test(got.stderr), existsSync(join(cwd, 'out'))], [status, true, false], got.stderr);
  }
  for (const url of [ROOT, `${ROOT}next/`]) {
    assert.equal(run(url, 'key.pub', 'out').status, 0);
    assert.ok(readFileSync(join(cwd, 'out/micebatch-worker.js'), 'utf8').includes(`"${url}"`));
  }
  for (const name of ['index.html', '404.html', 'micebatch/origin/loader.js', 'micebatch/origin/worker.js', 'micebatch/src/index.js']) {
    assert.ok(existsSync(join(cwd, 'out', name)), name);
  }
});
