// Bundles the page into `dist/`, and serves that folder.

import { copyFile, mkdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";

import * as esbuild from "esbuild";

import type { Example } from "../web/examples.ts";

const ROOT = join(import.meta.dirname, "..");
export const DIST = join(ROOT, "dist");

/** A module that cargo has built. `toolchain.sh` names the folder. */
export function wasmPath(library: string): string {
  const folder = process.env.GMATH_WASM_FOLDER;
  if (!folder) throw new Error("run this through gmath-playground/serve or gmath-playground/check");
  return join(folder, `${library}.wasm`);
}

export async function gallery(): Promise<Example[]> {
  const readme = (await readFile(join(ROOT, "../README.md"), "utf8")).replaceAll("\r", "");
  const rows = readme.matchAll(/<img src="docs\/gallery\/[^>]*alt="([^"]*)"[^`]*```gmath fill\n([^`]*)\n```/g);
  return [...rows].map(([, title = "", formula = ""]) => ({ title, formula, inputs: [] }));
}

export async function build(): Promise<void> {
  await rm(DIST, { recursive: true, force: true });
  await mkdir(DIST);
  await esbuild.build({
    entryPoints: ["main.ts", "worker.ts", "style.css"].map((name) => join(ROOT, "web", name)),
    outdir: DIST,
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    define: { GALLERY: JSON.stringify(await gallery()) },
  });
  await copyFile(join(ROOT, "web/index.html"), join(DIST, "index.html"));
  await copyFile(wasmPath("gmath_playground"), join(DIST, "gmath.wasm"));
}

/** Serves to this machine alone. Without a port, it takes the first free one from 8000. */
export async function serve(port?: number): Promise<{ address: string; stop: () => Promise<void> }> {
  const context = await esbuild.context({});
  const served = await context.serve({ servedir: DIST, host: "127.0.0.1", port });
  return { address: `http://127.0.0.1:${served.port}/`, stop: () => context.dispose() };
}
