// Runs on a first visit and after a hard reload, when no worker has answered. It
// installs the worker and loads the same URL again.

const RELOADS = 'micebatch-reloads';

async function start() {
  if (!navigator.serviceWorker) throw new Error('It needs service workers, which this browser or window does not offer. They also need https.');
  await navigator.serviceWorker.register('/micebatch-worker.js', { type: 'module', updateViaCache: 'none' });
  await navigator.serviceWorker.ready;

  // A browser that is set to pass workers by would come back here without end.
  /** @type {number[]} */
  const earlier = JSON.parse(sessionStorage.getItem(RELOADS) ?? '[]');
  const recent = earlier.filter((time) => Date.now() - time < 30_000);
  if (recent.length >= 5) throw new Error('The browser does not use its service worker. Try again in a minute.');
  sessionStorage.setItem(RELOADS, JSON.stringify([...recent, Date.now()]));
  location.reload();
}

start().catch((error) => {
  document.body.textContent = `This site cannot be opened. ${error.message}`;
});
