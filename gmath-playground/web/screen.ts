// Shows the result, and its value under the pointer or where the arrow keys lead.

import { element } from "./dom.ts";
import type { Picture } from "./protocol.ts";

type Point = [x: number, y: number];

const STEPS: Partial<Record<string, Point>> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
const MOST_CHANNELS = 4;

export class Screen {
  private picture?: Picture;
  private point?: Point;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly marker: HTMLElement,
    private readonly readout: HTMLElement,
  ) {
    canvas.onpointermove = canvas.onpointerdown = ({ clientX, clientY }) => {
      const { left, top, width, height } = canvas.getBoundingClientRect();
      this.probe([((clientX - left) / width) * canvas.width, ((clientY - top) / height) * canvas.height]);
    };
    canvas.onfocus = () => this.probe(this.point ?? [canvas.width / 2, canvas.height / 2]);
    canvas.onkeydown = (event) => {
      const [step, distance] = [STEPS[event.key], event.shiftKey ? 10 : 1];
      if (!step || !this.point) return;
      event.preventDefault();
      this.probe([this.point[0] + distance * step[0], this.point[1] + distance * step[1]]);
    };
  }

  show(picture: Picture): void {
    const { width, height, data } = picture.pixels;
    this.picture = picture;
    Object.assign(this.canvas, { width, height });
    this.canvas.parentElement?.style.setProperty("--aspect", String(width / height));
    this.canvas.getContext("2d")?.putImageData(new ImageData(data, width, height), 0, 0);
    if (this.point) this.probe(this.point);
  }

  save(): void {
    this.canvas.toBlob((blob) => {
      if (!blob) return;
      const href = URL.createObjectURL(blob);
      element("a", { href, download: "gmath.png" }).click();
      // Some browsers fetch the address only after a while.
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    });
  }

  private probe(point: Point): void {
    if (!this.picture) return;
    const { values, shape } = this.picture;
    const [width, height, depth, channels] = shape;
    const within = (position: number, size: number) => Math.min(Math.max(Math.floor(position), 0), size - 1);
    const [x, y] = (this.point = [within(point[0], width), within(point[1], height)]);
    const shown = Array.from({ length: Math.min(channels, MOST_CHANNELS) }, (_, channel) =>
      Number(values[channel * width * height * depth + y * width + x]?.toPrecision(6)),
    );
    this.readout.textContent = `(${x}, ${y}) = [${shown.join(", ")}]`;
    this.marker.style.left = `${(100 * (x + 0.5)) / width}%`;
    this.marker.style.top = `${(100 * (y + 0.5)) / height}%`;
  }
}
