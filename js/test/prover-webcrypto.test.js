import { testProver } from './provers.js';

delete process.getBuiltinModule;
WebAssembly.instantiate = () => Promise.reject(new WebAssembly.CompileError('forbidden by the policy'));
testProver(() => true);
