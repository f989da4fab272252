// Runs formulas, one job at a time, away from the page's thread.

import { Engine } from "./engine.ts";
import type { Job } from "./protocol.ts";

let engine: Engine | undefined;

async function run({ module, source, request }: Job): Promise<void> {
  if (module) engine = await Engine.start(module);
  if (!engine) throw new Error("the first job has no module");
  if (source) engine.setSource(source);
  const outcome = engine.run(request);
  const { picture } = outcome;
  postMessage(outcome, { transfer: picture ? [picture.values.buffer, picture.pixels.data.buffer] : [] });
}

// A rejected promise would not reach the page as an error.
onmessage = ({ data }: MessageEvent<Job>) => run(data).catch(reportError);
