import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

/** Starts the Chromium on PATH. It reaches no host but 127.0.0.1. */
export function launch() {
  const executablePath = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium')).find(existsSync);
  if (!executablePath) throw new Error('chromium is not on PATH');
  return chromium.launch({
    executablePath,
    args: [
      '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking', '--disable-component-update',
      '--disable-sync', '--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  });
}

/** Returns a page of a visitor who has not been here before, until the test ends. */
export async function newVisitor(t, browser) {
  const context = await browser.newContext({ viewport: { width: 900, height: 760 } });
  t.after(() => context.close());
  context.setDefaultTimeout(120_000);
  return context.newPage();
}
