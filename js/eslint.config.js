import js from '@eslint/js';
import globals from 'globals';

// The paths start at the repository's root, where `npm run lint` runs.
export default [
  { ignores: ['.ci/', '**/testdata/', 'dist/', 'out/', 'restored/'] },
  js.configs.recommended,
  { rules: { eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error', 'no-shadow': 'error' } },
  { files: ['js/src/**'], languageOptions: { globals: globals['shared-node-browser'] } },
  { files: ['js/origin/worker.js'], languageOptions: { globals: globals.serviceworker } },
  { files: ['js/{example,browser,bench}/**', 'js/origin/loader.js', 'examples/browser/site/**'], languageOptions: { globals: globals.browser } },
  { files: ['js/{test,browser,bench,generate}/**', 'js/origin/{command,write}.js', 'examples/browser/*.js'], languageOptions: { globals: globals.node } },
];
