// The built page, in Chromium. With SCREENSHOTS set to a folder, this also saves pictures of it there.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { after, test } from "node:test";
import { gzipSync } from "node:zlib";

import { type BrowserContextOptions, chromium, type Page } from "playwright-core";

import { build, DIST, gallery, serve } from "../tools/site.ts";
import { type Sketch, toCommand, toFragment, toRust } from "../web/sharing.ts";

await build();
const server = await serve(0);
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
after(async () => {
  await browser.close();
  await server.stop();
});

/** A test on a new page, which must log no error and ask only for its own files. */
function onPage(name: string, fragment: string, body: (page: Page) => Promise<void>, options?: BrowserContextOptions) {
  test(name, async () => {
    const context = await browser.newContext({ viewport: { width: 1200, height: 600 }, ...options });
    const [page, complaints] = [await context.newPage(), [] as string[]];
    const files = ["", ...(await readdir(DIST))].map((file) => server.address + file);
    context.on("request", (request) => {
      if (request.method() !== "GET" || !files.includes(request.url())) complaints.push(request.url());
    });
    page.on("pageerror", (error) => complaints.push(error.message));
    page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
    try {
      await page.goto(server.address + fragment);
      await settled(page);
      await body(page);
      assert.deepEqual(complaints, []);
    } finally {
      await context.close();
    }
  });
}

const link = (formula: string, inputs: Sketch["inputs"] = []) => toFragment({ formula, inputs });
const settled = (page: Page) => page.locator("#result[aria-busy=false]").waitFor();
const text = async (page: Page, selector: string) => (await page.locator(selector).textContent()) ?? "";

async function enter(page: Page, formula: string): Promise<void> {
  await page.getByRole("textbox", { name: "Formula" }).focus();
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.insertText(formula);
  await page.waitForFunction((formula) => document.querySelector(".cm-content")?.textContent === formula, formula);
}

async function pixel(page: Page, x = 0, y = 0): Promise<number[]> {
  await settled(page);
  return page.locator("canvas").evaluate((canvas: HTMLCanvasElement, [x, y]) => {
    return [...(canvas.getContext("2d")?.getImageData(x, y, 1, 1).data ?? [])];
  }, [x, y] as const);
}

async function screenshot(page: Page, name: string): Promise<void> {
  const folder = process.env.SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true, caret: "initial" });
}

test("the site is under 1.5 MB compressed", async (context) => {
  let bytes = 0;
  for (const file of await readdir(DIST)) bytes += gzipSync(await readFile(join(DIST, file))).length;
  context.diagnostic(`${bytes} bytes`);
  assert(bytes < 1_500_000);
});

test("snippets quote the formula", () => {
  const formula = `print('"$HOME\\');\n\`id\`*type`;
  const sketch: Sketch = { formula, inputs: [["type", -2]] };
  const words = execFileSync("sh", ["-c", `gmath() { printf '%s|' "$@"; }; ${toCommand(sketch)}`], { encoding: "utf8" });
  assert.equal(words, `fill|${formula}|photo.jpg|--set|type=-2|-o|out.png|`);
  assert(toRust(sketch).includes(`"print('\\"$HOME\\\\');\n\`id\`*type",\n    r#type = -2.0\n`));
});

onPage("every example draws a picture", "", async (page) => {
  await page.getByRole("slider", { name: "twist" }).press("ArrowRight");
  await settled(page);
  await page.getByText("rot", { exact: true }).click();
  await page.locator("canvas").hover();
  await screenshot(page, "playground");
  await page.getByLabel("Size").selectOption("256");
  const titles = await page.locator("#examples option:not([hidden])").allTextContents();
  const pictures = await gallery();
  assert(pictures.length >= 3 && pictures.every(({ title }) => titles.includes(title)));
  const seen = new Set<string>();
  for (const title of titles) {
    await page.getByLabel("Example").selectOption(title);
    await settled(page);
    assert.equal(await text(page, "#fault"), "", title);
    assert.match(await text(page, "#timing"), /^256×171 in \d+ ms$/);
    seen.add(await page.locator("canvas").evaluate((canvas: HTMLCanvasElement) => canvas.toDataURL()));
    await screenshot(page, title);
  }
  assert.equal(seen.size, titles.length);
});

onPage("typing draws, and the pointer and the keys read values", link("0"), async (page) => {
  await enter(page, "[x, y, 300.25]");
  assert.deepEqual(await pixel(page, 7, 9), [7, 9, 255, 255]);
  await page.keyboard.press("Tab");
  await page.keyboard.press("ArrowRight");
  assert.equal(await text(page, "#value"), "(257, 170) = [257, 170, 300.25]");
  await page.locator("canvas").hover({ position: { x: 40, y: 20 } });
  assert.match(await text(page, "#value"), /^\((3\d), (1\d)\) = \[\1, \2, 300.25\]$/);
  await enter(page, "begin(print(6*7)); 2.5");
  assert.deepEqual(await pixel(page), [3, 3, 3, 255]);
  assert.match(await text(page, "#printed"), /42/);
});

onPage("an error is underlined in place, with its help", link("9"), async (page) => {
  await enter(page, "_(é😀) 90° + sine(x)");
  assert.deepEqual(await pixel(page), [9, 9, 9, 255]);
  assert.equal(await text(page, ".cm-lintRange-error"), "sine");
  assert.match(await text(page, "#fault"), /help: did you mean sin/);
  await screenshot(page, "error");
  await enter(page, "1");
  await settled(page);
  assert.equal(await page.locator(".cm-lintRange-error").count(), 0);
});

onPage("completion offers built-ins with their docs", link("0"), async (page) => {
  await enter(page, "1 + ");
  await page.keyboard.type("ler");
  await page.locator(".cm-completionInfo", { hasText: "lerp(" }).waitFor();
  await screenshot(page, "completion");
  await page.getByRole("option", { name: /^lerp/ }).click();
  await page.keyboard.type("(10, 20, 0.5");
  assert.deepEqual(await pixel(page), [16, 16, 16, 255]);
  assert.match(await text(page, "#docs"), /^lerp\(.*\) \w+/);
});

onPage("inputs have sliders, and the link keeps them", link("100*gain + more", [["gain", 0.5]]), async (page) => {
  assert.deepEqual(await pixel(page), [51, 51, 51, 255]);
  await page.getByRole("slider", { name: "gain" }).press("End");
  await page.getByLabel("Value of more").fill("-30");
  assert.deepEqual(await pixel(page), [70, 70, 70, 255]);
  assert.match(await text(page, "#command"), /--set gain=1 --set more=-30/);
  assert.match(await text(page, "#rust"), /gain = 1\.0,\s+more = -30\.0/);
  await page.getByRole("button", { name: "Copy link" }).press("Enter");
  const copied = await page.evaluate(() => navigator.clipboard.readText());
  await page.goto("about:blank");
  await page.goto(copied);
  assert.deepEqual(await pixel(page), [70, 70, 70, 255]);
}, { permissions: ["clipboard-read", "clipboard-write"] });

onPage("time plays and pauses", link("time > 0.2 ? 200 : 10"), async (page) => {
  assert.deepEqual(await pixel(page), [10, 10, 10, 255]);
  await page.getByRole("button", { name: "Play" }).click();
  await page.locator("#command", { hasText: /time=[1-9]/ }).waitFor({ state: "attached" });
  await page.getByRole("button", { name: "Pause" }).click();
  assert.deepEqual(await pixel(page), [200, 200, 200, 255]);
});

onPage("a saved picture can be dropped back in", link("[x, y, 77]"), async (page) => {
  await page.getByLabel("Size").selectOption("256");
  await settled(page);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Save PNG").click()]);
  const bytes = [...(await readFile(await download.path()))];
  await enter(page, "255 - i");
  await page.getByLabel("Size").selectOption("Full");
  const dataTransfer = await page.evaluateHandle((bytes) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([new Uint8Array(bytes)], "saved.png"));
    return transfer;
  }, bytes);
  await settled(page);
  await page.dispatchEvent(".cm-content", "drop", { dataTransfer });
  await page.locator("#timing", { hasText: "256×171" }).waitFor();
  assert.deepEqual(await pixel(page, 5, 6), [250, 249, 178, 255]);

  await page.locator("#file").setInputFiles({ name: "notes.png", mimeType: "image/png", buffer: Buffer.from("no") });
  await page.getByText("cannot read notes.png").waitFor();
  assert.deepEqual(await pixel(page, 5, 6), [250, 249, 178, 255]);
});

onPage("an endless loop gives way to the next formula, or meets the limit", link("0"), async (page) => {
  await enter(page, "do(1)");
  const [stuck] = page.workers();
  assert(stuck);
  await Promise.all([new Promise((closed) => stuck.once("close", closed)), enter(page, "33")]);
  assert.deepEqual(await pixel(page), [33, 33, 33, 255]);
  for (const [formula, message] of [
    ["do(1)", /time limit of 10 s/],
    ["V = vector(#1e8); V[x] = y; V[y]", /memory limit/],
    ["isfile('a')", /sandbox/],
  ] as const) {
    await enter(page, formula);
    await settled(page);
    assert.match(await text(page, "#fault"), message);
  }
});

const MARKUP = "<img src=x onerror=alert(1)></pre><b>";
onPage("text from a link stays text", `${link(`begin(echo('${MARKUP}')); 1`)}&set.${MARKUP}=1`, async (page) => {
  assert.equal(await text(page, "#printed"), MARKUP);
  assert.equal(await page.locator("img[src], b, .input").count(), 0);
  await page.goto(server.address + link(MARKUP));
  await page.locator("#fault").waitFor();
  assert.equal(await text(page, ".cm-content"), MARKUP);
  assert.equal(await page.locator("img[src], b").count(), 0);
});

onPage("it fits a phone, and Tab reaches every control", "", async (page) => {
  const controls = await page.locator(":is(button, select, input, summary, canvas, .cm-content):visible").count();
  const reached = await page.evaluateHandle(() => new Set<Element | null>());
  for (let presses = 0; presses < controls; presses++) {
    await page.keyboard.press("Tab");
    await reached.evaluate((set) => set.add(document.activeElement).delete(document.body));
  }
  assert.equal(await reached.evaluate((set) => set.size), controls);
  await page.getByText("As a command").press("Enter");
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
  await screenshot(page, "phone");
}, { viewport: { width: 340, height: 700 }, colorScheme: "dark", hasTouch: true });
