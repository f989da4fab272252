// A slider and a number for each free input. The one named `time` can also run by itself.

import { element } from "./dom.ts";
import type { Input } from "./protocol.ts";

export const TIME = "time";
/** What a new input starts as: most are factors. */
export const FIRST_VALUE = 1;
/** A formula with more inputs leaves the rest as they are. */
const MOST_SLIDERS = 64;

/** The slider's greatest value: 1, 2 or 5 times a power of ten, with room above `value`. */
function reach(name: string, value: number): number {
  const wanted = Math.max(2 * Math.abs(value), name === TIME ? 10 : 0) || 1;
  const power = 10 ** Math.floor(Math.log10(wanted));
  return power * ([1, 2, 5].find((factor) => factor * power >= wanted) ?? 10);
}

class Row {
  readonly dom: HTMLElement;
  private readonly slider: HTMLInputElement;
  private readonly number: HTMLInputElement;

  constructor(
    private readonly name: string,
    changed: (value: number) => void,
  ) {
    this.slider = element("input", { type: "range", ariaLabel: name });
    this.number = element("input", { type: "number", step: "any", ariaLabel: `Value of ${name}` });
    this.dom = element("div", { className: "input" }, element("code", {}, name), this.slider, this.number);
    this.slider.oninput = () => {
      this.number.value = this.slider.value;
      changed(this.slider.valueAsNumber);
    };
    this.number.oninput = () => {
      if (!Number.isFinite(this.number.valueAsNumber)) return;
      this.slide(this.number.valueAsNumber);
      changed(this.number.valueAsNumber);
    };
  }

  show(value: number): void {
    this.number.value = String(value);
    this.slide(value);
  }

  private slide(value: number): void {
    const most = reach(this.name, value);
    const step = (most / 200).toPrecision(3);
    Object.assign(this.slider, { min: value < 0 ? -most : 0, max: most, step, value });
  }
}

export class Inputs {
  /** Values outlive their rows, since a name comes and goes while it is typed. */
  private values = new Map<string, number>();
  private rows = new Map<string, Row>();

  constructor(
    private readonly parent: HTMLElement,
    private readonly changed: (name: string) => void,
  ) {}

  /** Every value that is known. */
  get known(): Input[] {
    return [...this.values];
  }

  /** The inputs of the last formula that compiled. */
  used: string[] = [];

  get(name: string): number {
    return this.values.get(name) ?? FIRST_VALUE;
  }

  set(name: string, value: number): void {
    this.values.set(name, value);
    this.rows.get(name)?.show(value);
  }

  reset(inputs: Input[]): void {
    this.values = new Map([[TIME, 0], ...inputs]);
    this.show(inputs.map(([name]) => name));
    for (const [name, row] of this.rows) row.show(this.get(name));
  }

  show(names: string[]): void {
    // Rebuilding would take the focus from a slider that is being moved.
    if (JSON.stringify(names) === JSON.stringify(this.used)) return;
    this.used = names;
    this.rows = new Map(names.slice(0, MOST_SLIDERS).map((name) => [name, this.rows.get(name) ?? this.row(name)]));
    this.parent.replaceChildren(...[...this.rows.values()].map((row) => row.dom));
  }

  private row(name: string): Row {
    const row = new Row(name, (value) => {
      this.values.set(name, value);
      this.changed(name);
    });
    row.show(this.get(name));
    return row;
  }
}
