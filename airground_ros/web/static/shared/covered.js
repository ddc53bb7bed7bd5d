// The ground that is treated, in batches, so that adding to it redraws little.

import { cssColour } from "./dom.js";

const BATCH = 200;

export class Covered {
  #batches = [];

  constructor(map) {
    this.map = map;
    const colour = cssColour("covered");
    this.style = { color: colour, fillColor: colour, weight: 0.6 };
  }

  // The first `count` of a list that only ever grows.
  show(outlines, count = outlines.length) {
    const batches = Math.max(Math.ceil(count / BATCH), this.#batches.length);
    for (let index = 0; index < batches; index++) {
      const first = index * BATCH;
      const size = Math.min(Math.max(count - first, 0), BATCH);
      if (this.#batches[index]?.size === size) continue;
      this.#batches[index]?.layer?.remove();
      const polygons = outlines.slice(first, first + size).flat();
      const layer = polygons.length ? this.map.area(polygons, "covered", this.style) : null;
      this.#batches[index] = { size, layer };
    }
  }
}
