// The other side of `src/exports.rs`.

import type { Builtin, Outcome, Pixels, Report, Request, Shape } from "./protocol.ts";

interface Exports {
  memory: WebAssembly.Memory;
  request_buffer(length: number): number;
  rgba_buffer(length: number): number;
  run_request(): void;
  list_builtins(): void;
}

/** One instance of the module. It must not be used again after it has thrown. */
export class Engine {
  private exports!: Exports;
  private answer: unknown;
  private values = new Float32Array();
  private source: Pixels = { width: 0, height: 0, data: new Uint8ClampedArray() };

  static async start(module: WebAssembly.Module): Promise<Engine> {
    const engine = new Engine();
    const page = {
      now: () => Date.now(),
      take_json(address: number, length: number) {
        engine.answer = JSON.parse(new TextDecoder().decode(engine.bytes(address, length)));
      },
      take_values(address: number, count: number) {
        engine.values = new Float32Array(engine.bytes(address, 4 * count).slice().buffer);
      },
    };
    const instance = await WebAssembly.instantiate(module, { page });
    engine.exports = instance.exports as unknown as Exports;
    return engine;
  }

  private bytes(address: number, length: number): Uint8Array {
    // Addresses arrive as signed numbers.
    return new Uint8Array(this.exports.memory.buffer, address >>> 0, length);
  }

  builtins(): Builtin[] {
    this.exports.list_builtins();
    return this.answer as Builtin[];
  }

  setSource(source: Pixels): void {
    this.source = source;
    this.bytes(this.exports.rgba_buffer(source.data.length), source.data.length).set(source.data);
  }

  run(request: Request): Outcome {
    const { width, height } = this.source;
    // Half of a surrogate pair is no text to Rust. Its replacement has the same length.
    const formula = request.formula.replace(/\p{Surrogate}/gu, "\ufffd");
    const json = new TextEncoder().encode(JSON.stringify({ ...request, formula, width, height }));
    this.bytes(this.exports.request_buffer(json.length), json.length).set(json);
    const start = performance.now();
    this.exports.run_request();
    const milliseconds = performance.now() - start;
    const { shape, ...report } = this.answer as Report;
    const picture = shape && { shape, values: this.values, pixels: this.shown(shape) };
    return { ...report, picture, milliseconds };
  }

  /** Rounds the first slice of the result as saving a file does. It keeps the source's alpha. */
  private shown([width, height, depth, channels]: Shape): Pixels {
    const { source, values } = this;
    const keepsSize = width === source.width && height === source.height;
    const data = keepsSize ? source.data.slice() : new Uint8ClampedArray(4 * width * height).fill(255);
    for (let channel = 0; channel < 3; channel++) {
      const plane = channels < 3 ? 0 : channel * width * height * depth;
      for (let at = 0; at < width * height; at++) {
        data[4 * at + channel] = Math.round(values[plane + at] ?? 0);
      }
    }
    return { width, height, data };
  }
}
