// Regions on the map: coloured and labelled by priority, and described on a click.

import { cssColour, el } from "./dom.js";
import { clock, percent } from "./format.js";
import { latLngs } from "./map.js";

const MOST_LABELS = 40;
const LABEL = { heightPx: 20, letterPx: 6.5, letters: 30 };

export const regionTitle = (region) => region.name || region.id;

export class Regions {
  constructor(map, describe = describeRegion) {
    Object.assign(this, { map, describe, all: [], clickable: true });
    this.shapes = L.layerGroup().addTo(map.leaflet);
    this.labels = L.layerGroup().addTo(map.leaflet);
    map.leaflet.on("moveend", () => this.#label());
    map.leaflet.on("click", ({ latlng }) => this.clickable && this.#openAt(latlng));
  }

  show(regions) {
    this.all = regions.toSorted((a, b) => b.priority - a.priority);
    this.shapes.clearLayers();
    for (const priority of [1, 2, 3, 4, 5]) {
      for (const indoors of [false, true]) {
        const own = regions.filter((r) => r.priority === priority && isIndoors(r) === indoors);
        if (!own.length) continue;
        const outline = own.flatMap((region) => region.outline);
        const fillColor = cssColour(`priority-${priority}`);
        const edge = { color: cssColour("region-edge"), weight: 1.2, dashArray: indoors && "5 3" };
        this.shapes.addLayer(this.map.area(outline, "regions", { fillColor, stroke: false }));
        this.shapes.addLayer(this.map.area(outline, "zones", { ...edge, fill: false }));
      }
    }
    this.#label();
  }

  fit(options) {
    const corners = this.all.flatMap((region) => region.outline.flat(2));
    this.map.fit([...corners, ...this.map.depots.map((depot) => depot.at)], options);
  }

  open(region, at = latLngs(region.at)) {
    this.map.leaflet.openPopup(this.describe(region), at, { minWidth: 190 });
  }

  #openAt(at) {
    const point = [at.lng, at.lat];
    const region = this.all.find(({ outline }) => outline.some((rings) => holds(rings, point)));
    if (region) this.open(region, at);
  }

  // The most urgent regions in view get a label, above their outline, as long as none overlap.
  #label() {
    const { leaflet } = this.map;
    const view = leaflet.getBounds();
    const seen = this.all.filter((region) => view.contains(latLngs(region.at)));
    const taken = [];
    this.labels.clearLayers();
    if (seen.length > 4 * MOST_LABELS) return;
    for (const region of seen) {
      const title = regionTitle(region);
      const top = [region.at[0], Math.max(...region.outline.flat(2).map(([, lat]) => lat))];
      const centre = leaflet.latLngToContainerPoint(latLngs(top));
      const widthPx = (Math.min(title.length, LABEL.letters) + 5) * LABEL.letterPx;
      const half = [widthPx / 2, LABEL.heightPx / 2];
      const box = L.bounds(centre.subtract(half), centre.add(half));
      if (taken.length >= MOST_LABELS || taken.some((other) => other.intersects(box))) continue;
      taken.push(box);
      const badge = el("b", { className: `priority-${region.priority}` }, region.priority);
      const label = el("span", {}, badge, title);
      this.labels.addLayer(this.map.pin(top, "region-label", label, { zIndexOffset: -1000 }));
    }
  }
}

export function describeRegion(region) {
  const floors = region.floors > 1 ? `, ${region.floors} floors` : "";
  const until = region.until_s === null ? "the end" : clock(region.until_s);
  const timed = region.from_s > 0 || region.until_s !== null;
  return el(
    "div",
    { className: "region-facts" },
    el("h3", {}, regionTitle(region)),
    region.name && el("p", { className: "quiet" }, region.id),
    el("p", {}, `Priority ${region.priority} · ${region.setting}${floors}`),
    timed && el("p", {}, `From ${clock(region.from_s)} until ${until}`),
    el("p", {}, `${percent(region.coverage ?? 0)} covered`),
  );
}

const isIndoors = (region) => ["indoor", "underground"].includes(region.setting);

function holds(rings, [x, y]) {
  let inside = false;
  for (const ring of rings) {
    for (let index = 1; index < ring.length; index++) {
      const [[ax, ay], [bx, by]] = [ring[index - 1], ring[index]];
      if (ay > y !== by > y && x < ax + ((bx - ax) * (y - ay)) / (by - ay)) inside = !inside;
    }
  }
  return inside;
}
