// The messages between the page, its worker and the module. `src/` has the same in Rust.

/** Rows of red, green, blue and alpha bytes. */
export interface Pixels {
  width: number;
  height: number;
  data: Uint8ClampedArray<ArrayBuffer>;
}

export type Input = [name: string, value: number];

export interface Request {
  formula: string;
  inputs: Input[];
  /** The value of a free input that `inputs` lacks. */
  fallback: number;
}

export interface Fault {
  message: string;
  help: string[];
  span: [from: number, to: number] | null;
}

export type Shape = [width: number, height: number, depth: number, channels: number];

export interface Report {
  /** The free inputs; null if the formula did not compile. */
  inputs: string[] | null;
  shape: Shape | null;
  fault: Fault | null;
  printed: string[];
}

export interface Picture {
  shape: Shape;
  /** The results before rounding, one channel after another. */
  values: Float32Array<ArrayBuffer>;
  pixels: Pixels;
}

export interface Outcome extends Omit<Report, "shape"> {
  picture: Picture | null;
  milliseconds: number;
}

export interface Builtin {
  name: string;
  /** Empty for a variable. */
  signatures: string[];
  doc: string;
}

/** The module and the source are sent only if the worker lacks them. */
export interface Job {
  module?: WebAssembly.Module;
  source?: Pixels;
  request: Request;
}

/** The outcome of a run that gave no report. */
export function failure(message: string): Outcome {
  const fault = { message, help: [], span: null };
  return { inputs: null, fault, printed: [], picture: null, milliseconds: 0 };
}
