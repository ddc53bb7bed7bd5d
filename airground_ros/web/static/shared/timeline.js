// A row for each agent, with the plan above what really happened. Kinds differ in height too.

import { el, svg } from "./dom.js";
import { clock } from "./format.js";

const HEIGHTS = { move: 0.25, resupply: 0.62, work: 1 };
const KIND_NAMES = { work: "Work", move: "Travel", resupply: "Resupply" };
const TICKS_S = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200];

export class Timeline {
  #endS = 1;

  constructor(container, { onSeek, kinds = Object.keys(KIND_NAMES) } = {}) {
    this.names = el("div", { className: "names" });
    this.rows = el("div");
    this.axis = el("div", { className: "axis" });
    this.cursor = el("div", { className: "cursor" });
    this.plot = el("div", { className: "plot" }, this.axis, this.rows, this.cursor);
    const keys = kinds.map((kind) =>
      el("li", {}, el("i", { className: `swatch bar-${kind}` }), KIND_NAMES[kind]),
    );
    this.repairKey = el("li", {}, el("i", { className: "swatch bar-repair" }), "Repair");
    this.legend = el("ul", { className: "legend" }, ...keys, this.repairKey);
    container.append(el("div", { className: "timeline" }, this.names, this.plot), this.legend);
    if (onSeek) this.plot.addEventListener("click", (event) => onSeek(this.#timeAt(event)));
  }

  // Each row is {id, is_uav, planned, actual}; a bar is [kind, start, end, region].
  show(rows, { endS, repairsS = [] }) {
    this.#endS = Math.max(endS, 1);
    this.names.replaceChildren(...rows.map((row) => el("div", { title: row.id }, row.id)));
    this.rows.replaceChildren(...rows.map((row) => this.#row(row)));
    const most = Math.max(this.plot.clientWidth / 70, 3);
    const tickS = TICKS_S.find((step) => this.#endS / step <= most) ?? this.#endS;
    const ticks = Array.from({ length: Math.ceil((0.96 * this.#endS) / tickS) }, (_, index) =>
      this.#place(el("span", {}, clock(index * tickS)), index * tickS),
    );
    this.axis.replaceChildren(...ticks, ...repairsS.map((atS) => this.#place(el("i"), atS)));
    this.repairKey.hidden = !repairsS.length;
  }

  point(nowS) {
    this.#place(this.cursor, Math.min(nowS, this.#endS));
  }

  #row({ is_uav: isUav, planned, actual }) {
    const lanes = actual
      ? [lane(planned, "planned", 5.5, 7), lane(actual, "actual", 15, 10)]
      : [lane(planned, "actual", 11, 14)];
    const title = svg("title");
    const box = { viewBox: `0 0 ${this.#endS} 22`, preserveAspectRatio: "none" };
    const row = svg("svg", { ...box, class: isUav ? "uav" : "crew" }, title, ...lanes);
    row.addEventListener("mousemove", (event) => {
      const atS = this.#timeAt(event);
      const tell = (name, bars) => {
        const bar = bars?.find(([, startS, endS]) => startS <= atS && atS <= endS);
        if (!bar) return "";
        return `${name}: ${KIND_NAMES[bar[0]]} ${bar[3]} ${clock(bar[1])}–${clock(bar[2])}\n`;
      };
      title.textContent = (tell("Plan", planned) + tell("Actual", actual)).trim();
    });
    return row;
  }

  #place(element, atS) {
    element.style.left = `${(100 * atS) / this.#endS}%`;
    return element;
  }

  #timeAt({ clientX }) {
    const { left, width } = this.plot.getBoundingClientRect();
    return ((clientX - left) / width) * this.#endS;
  }
}

function lane(bars, name, middle, fullHeight) {
  const paths = Object.entries(HEIGHTS).map(([kind, share]) => {
    const height = share * fullHeight;
    const boxes = bars
      .filter((bar) => bar[0] === kind)
      .map(([, startS, endS]) => `M${startS} ${middle - height / 2}H${endS}v${height}H${startS}z`);
    return svg("path", { class: kind, d: boxes.join("") });
  });
  return svg("g", { class: name }, ...paths);
}
