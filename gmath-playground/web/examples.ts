// The examples: filters for a photo, and then the README's gallery.

import type { Sketch } from "./sharing.ts";

export interface Example extends Sketch {
  title: string;
}

/** `tools/site.ts` reads it from the README. */
declare const GALLERY: Example[];

export const FIRST_EXAMPLE: Example = {
  title: "Twist",
  formula: `# Each pixel says where it comes from.
const interpolation = 1; const boundary = 3;
centre = [w, h]/2;
P = [x, y] - centre;
angle = twist*exp(-(norm(P)/(radius*h))^2);
I(centre + rot(angle)*P)`,
  inputs: [
    ["twist", 2.5],
    ["radius", 0.3],
  ],
};

export const EXAMPLES: Example[] = [
  FIRST_EXAMPLE,
  { title: "Gamma", formula: "255*(i/255)^power", inputs: [["power", 0.45]] },
  {
    title: "Edges",
    formula: "const boundary = 1;\ngain*norm(j(1, 0) - j(-1, 0), j(0, 1) - j(0, -1))",
    inputs: [["gain", 4]],
  },
  {
    title: "Ripples, animated",
    formula: `const interpolation = 1; const boundary = 3;
J(height*sin(y/9 + 4*time), 0)`,
    inputs: [["height", 5]],
  },
  {
    title: "Error diffusion",
    formula: `# Each pixel hands its error to the right and down.
begin(carried = vector(#w + 1));
x + y == 0 ? fill(carried, k, 0);
wanted = i + carried[x];
shown = wanted > 127 ? 255 : 0;
carried[x] = (wanted - shown)/2;
carried[x + 1] += carried[x];
shown`,
    inputs: [],
  },
  ...GALLERY,
];
