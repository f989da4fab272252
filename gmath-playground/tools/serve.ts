// The last step of `../serve`.

import { parseArgs } from "node:util";

import { build, DIST, serve } from "./site.ts";

const { values } = parseArgs({ options: { port: { type: "string" }, "build-only": { type: "boolean" } } });
await build();
if (values["build-only"]) {
  console.log(`The playground is in ${DIST}`);
} else {
  const { address } = await serve(values.port === undefined ? undefined : Number(values.port));
  console.log(`The playground is at ${address} until you press Ctrl-C.`);
}
