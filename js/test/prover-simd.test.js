import { testProver } from './provers.js';

delete process.getBuiltinModule;
testProver((recordSize) => recordSize > 9174);
