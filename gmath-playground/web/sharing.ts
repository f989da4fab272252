// A formula with its inputs as a link, as Rust and as a command line.

import type { Input } from "./protocol.ts";

export interface Sketch {
  formula: string;
  inputs: Input[];
}

const NAME = /^[A-Za-z_]\w*$/;
const INPUT_PREFIX = "set.";

/** Browsers send no server the part of an address after `#`. */
export function toFragment({ formula, inputs }: Sketch): string {
  const values = inputs.map(([name, value]) => [INPUT_PREFIX + name, String(value)]);
  return `#${new URLSearchParams([["formula", formula], ...values]).toString()}`;
}

/** Anyone can write a link, so only names and finite numbers are taken as inputs. */
export function fromFragment(fragment: string): Sketch | null {
  const fields = new URLSearchParams(fragment.slice(1));
  const formula = fields.get("formula");
  const inputs = [...fields]
    .filter(([key]) => key.startsWith(INPUT_PREFIX))
    .map(([key, value]): Input => [key.slice(INPUT_PREFIX.length), Number(value)])
    .filter(([name, value]) => NAME.test(name) && Number.isFinite(value));
  return formula === null ? null : { formula, inputs };
}

const RUST_KEYWORDS = new Set(
  `abstract as async await become box break const continue do dyn else enum extern false final fn for gen if impl
   in let loop macro match mod move mut override priv pub ref return static struct trait true try type typeof
   unsafe unsized use virtual where while yield`.split(/\s+/),
);

export function toRust({ formula, inputs }: Sketch): string {
  const values = inputs.map(([name, value]) => {
    const literal = /[.e]/.test(String(value)) ? String(value) : `${value}.0`;
    return `,\n    ${RUST_KEYWORDS.has(name) ? "r#" : ""}${name} = ${literal}`;
  });
  const text = formula.replace(/["\\]/g, "\\$&");
  return `image.fill(&gmath!(\n    #[channels = 3]\n    "${text}"${values.join("")}\n))?;`;
}

/** For a POSIX shell. */
export function toCommand({ formula, inputs }: Sketch): string {
  const values = inputs.map(([name, value]) => ` --set ${name}=${value}`);
  return `gmath fill '${formula.replaceAll("'", "'\\''")}' photo.jpg${values.join("")} -o out.png`;
}
