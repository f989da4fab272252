// Ties the page's parts together. Every change makes a request, and the newest outcome is shown.

import { byId, element } from "./dom.ts";
import { Editor, explain } from "./editor.ts";
import { Engine } from "./engine.ts";
import { EXAMPLES, FIRST_EXAMPLE } from "./examples.ts";
import { FIRST_VALUE, Inputs, TIME } from "./inputs.ts";
import type { Builtin, Outcome, Request } from "./protocol.ts";
import { Runner } from "./runner.ts";
import { Screen } from "./screen.ts";
import { fromFragment, type Sketch, toCommand, toFragment, toRust } from "./sharing.ts";
import { sourcePixels } from "./source.ts";

/** Browsers limit how often the address may change. In milliseconds. */
const ADDRESS_DELAY = 400;

const any = (id: string) => byId(id, HTMLElement);
const page = {
  examples: byId("examples", HTMLSelectElement),
  size: byId("size", HTMLSelectElement),
  file: byId("file", HTMLInputElement),
  play: byId("play", HTMLButtonElement),
  result: any("result"),
  fault: any("fault"),
  notice: any("notice"),
  printed: any("printed"),
  timing: any("timing"),
  rust: any("rust"),
  command: any("command"),
};

class Playground {
  private readonly editor: Editor;
  private readonly runner: Runner;
  private readonly screen = new Screen(byId("picture", HTMLCanvasElement), any("marker"), any("value"));
  private readonly inputs = new Inputs(any("inputs"), (name) => {
    if (name === TIME) this.play(false);
    this.changed();
  });
  private photo: ImageBitmap | null = null;
  private source = sourcePixels(null, Number(page.size.value));
  /** While the time runs, the moment at which it was 0. */
  private epoch?: number;
  private addressTimer?: number;
  private frameRequest = 0;

  constructor(module: WebAssembly.Module, builtins: Builtin[]) {
    this.runner = new Runner(module, (outcome, request) => this.finished(outcome, request));
    this.editor = new Editor(any("editor"), any("docs"), builtins, () => {
      page.examples.value = "";
      this.changed();
    });
    page.examples.append(...EXAMPLES.map(({ title }) => element("option", {}, title)));
    this.listen();
    this.load(fromFragment(location.hash) ?? FIRST_EXAMPLE);
  }

  private listen(): void {
    page.examples.onchange = () => this.load(EXAMPLES.find(({ title }) => title === page.examples.value));
    window.onhashchange = () => this.load(fromFragment(location.hash));
    page.play.onclick = () => {
      this.play(this.epoch === undefined);
      this.changed();
    };
    page.size.onchange = () => this.use(this.photo);
    any("sample").onclick = () => this.use(null);
    any("open").onclick = () => page.file.click();
    page.file.onchange = () => {
      void this.open(page.file.files?.[0]);
      page.file.value = "";
    };
    window.ondragover = (event) => {
      if (event.dataTransfer?.types.includes("Files")) event.preventDefault();
    };
    // This comes before the editor, which would insert the file as text.
    window.addEventListener("drop", (event) => this.drop(event), { capture: true });
    any("save").onclick = () => this.screen.save();
    any("copy-link").onclick = () => {
      this.writeAddress();
      void copy(location.href, "the address bar");
    };
    any("copy-rust").onclick = () => copy(toRust(this.sketch), "the page");
    any("copy-command").onclick = () => copy(toCommand(this.sketch), "the page");
  }

  private get sketch(): Sketch {
    return { formula: this.editor.text, inputs: this.inputs.used.map((name) => [name, this.inputs.get(name)]) };
  }

  private load(sketch: Sketch | null | undefined): void {
    if (!sketch) return;
    this.play(false);
    this.inputs.reset(sketch.inputs);
    this.editor.text = sketch.formula;
    page.examples.value = EXAMPLES.find(({ formula }) => formula === sketch.formula)?.title ?? "";
    // An empty formula is no change to an empty editor.
    if (!this.runner.isBusy) this.changed();
  }

  private drop(event: DragEvent): void {
    const file = event.dataTransfer?.files[0];
    if (!file) return;
    event.preventDefault();
    event.stopPropagation();
    void this.open(file);
  }

  private async open(file: File | undefined): Promise<void> {
    if (!file) return;
    try {
      this.use(await createImageBitmap(file));
    } catch {
      page.notice.textContent = `This browser cannot read ${file.name} as a picture.`;
    }
  }

  private use(photo: ImageBitmap | null): void {
    try {
      this.source = sourcePixels(photo, Number(page.size.value));
    } catch {
      page.notice.textContent = "The picture is too large for this browser. Choose a smaller size.";
      return;
    }
    this.photo = photo;
    this.changed();
  }

  private play(isOn: boolean): void {
    this.epoch = isOn ? performance.now() - 1000 * this.inputs.get(TIME) : undefined;
    page.play.textContent = isOn ? "Pause" : "Play";
  }

  /** After anything that the user does. */
  private changed(): void {
    page.notice.textContent = "";
    clearTimeout(this.addressTimer);
    this.addressTimer = window.setTimeout(() => this.writeAddress(), ADDRESS_DELAY);
    this.run();
  }

  private writeAddress(): void {
    history.replaceState(null, "", toFragment(this.sketch));
  }

  private run(): void {
    cancelAnimationFrame(this.frameRequest);
    if (this.epoch !== undefined) this.inputs.set(TIME, Math.round(performance.now() - this.epoch) / 1000);
    page.result.ariaBusy = "true";
    this.runner.run({ formula: this.editor.text, inputs: this.inputs.known, fallback: FIRST_VALUE }, this.source);
  }

  private finished({ picture, inputs, fault, printed, milliseconds }: Outcome, { formula }: Request): void {
    if (picture) {
      this.screen.show(picture);
      page.timing.textContent = `${picture.shape[0]}×${picture.shape[1]} in ${milliseconds.toFixed(0)} ms`;
    }
    // The rest would describe a text that has changed since.
    if (formula !== this.editor.text) return;
    if (inputs) this.inputs.show(inputs);
    this.editor.mark(fault);
    page.fault.replaceChildren(fault ? explain(fault) : "");
    page.fault.hidden = !fault;
    page.printed.textContent = printed.join("\n");
    page.rust.textContent = toRust(this.sketch);
    page.command.textContent = toCommand(this.sketch);
    page.result.ariaBusy = String(this.runner.isBusy);

    page.play.hidden = !this.inputs.used.includes(TIME);
    if (page.play.hidden) this.play(false);
    if (this.epoch !== undefined && !fault && !this.runner.isBusy) {
      this.frameRequest = requestAnimationFrame(() => this.run());
    }
  }
}

async function copy(text: string, otherPlace: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
    page.notice.textContent = "Copied.";
  } catch {
    page.notice.textContent = `The browser refused the clipboard. Copy it from ${otherPlace}.`;
  }
}

try {
  const response = await fetch(new URL("gmath.wasm", import.meta.url));
  // Compiling from the stream would need a server that knows the file's type.
  const module = await WebAssembly.compile(await response.arrayBuffer());
  new Playground(module, (await Engine.start(module)).builtins());
} catch (error) {
  page.notice.textContent = `The playground could not start. It needs WebAssembly with SIMD. ${String(error)}`;
}
