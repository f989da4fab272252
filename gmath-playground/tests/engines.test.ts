// Runs the checks of the crate in `tests/wasm`, each in a new instance of its module.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";

import { wasmPath } from "../tools/site.ts";

const module = await WebAssembly.compile(await readFile(wasmPath("gmath_wasm_tests")));

/** Calls an export, and gives what it said. */
async function call(name: string): Promise<string> {
  let said = "";
  const say = (address: number, length: number) => {
    const { buffer } = exports.memory as WebAssembly.Memory;
    said += new TextDecoder().decode(new Uint8Array(buffer, address >>> 0, length));
  };
  const { exports } = await WebAssembly.instantiate(module, { host: { now: () => Date.now(), say } });
  try {
    (exports[name] as () => void)();
  } catch (cause) {
    throw new Error(said || String(cause), { cause });
  }
  return said;
}

const checks = WebAssembly.Module.exports(module).filter(({ name }) => name.startsWith("check_"));
assert(checks.length > 0);
for (const { name } of checks) {
  test(name.replaceAll("_", " "), async () => assert.equal(await call(name), ""));
}

test("the library asks nothing of its host", () => {
  assert.deepEqual(WebAssembly.Module.imports(module).map(({ name }) => name).sort(), ["now", "say"]);
});
