import { testProver } from './provers.js';

testProver(() => false);
