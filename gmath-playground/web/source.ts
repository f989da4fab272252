// The picture that formulas start from: a photo, or a sample that is drawn here.

import { element } from "./dom.ts";
import type { Pixels } from "./protocol.ts";

const SAMPLE = { width: 1536, height: 1024 };

function drawSample(context: CanvasRenderingContext2D): void {
  const { width, height } = SAMPLE;
  const sky = context.createLinearGradient(0, 0, 0, height);
  ["#17306b", "#5b8fd0", "#ffd9a0", "#f08a5d"].forEach((colour, at) => sky.addColorStop(at / 4, colour));
  context.fillStyle = sky;
  context.fillRect(0, 0, width, height);

  context.fillStyle = "#fff6d8";
  context.arc(1150, 330, 130, 0, 2 * Math.PI);
  context.fill();

  for (let house = 0; house < 8; house++) {
    const [left, top] = [192 * house, 420 + 60 * ((house * 3) % 5)];
    context.fillStyle = `hsl(${45 * house} 62% 50%)`;
    context.fillRect(left, top, 192, height);
    context.fillStyle = `hsl(${45 * house} 45% 22%)`;
    context.fill(new Path2D(`M${left} ${top} l96 -110 l96 110 z`));
    for (let y = top + 36; y < height; y += 108) {
      for (const x of [left + 30, left + 114]) {
        context.fillStyle = (x + y) % 5 < 2 ? "#fff3c4" : "#1c2333";
        context.fillRect(x, y, 48, 66);
      }
    }
  }
}

/** The photo, or the sample for null, shrunk so that no side is longer than `longest`. */
export function sourcePixels(photo: ImageBitmap | null, longest: number): Pixels {
  const original = photo ?? SAMPLE;
  const scale = Math.min(1, longest / Math.max(original.width, original.height));
  const width = Math.max(1, Math.round(original.width * scale));
  const height = Math.max(1, Math.round(original.height * scale));
  const context = element("canvas", { width, height }).getContext("2d", { willReadFrequently: true });
  if (!context) throw new Error("the picture is too large for this browser");
  context.scale(width / original.width, height / original.height);
  context.imageSmoothingQuality = "high";
  if (photo) context.drawImage(photo, 0, 0);
  else drawSample(context);
  return { width, height, data: context.getImageData(0, 0, width, height).data };
}
