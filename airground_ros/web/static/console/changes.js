// The operator's news: zones, regions, priorities and the wind.

import { ask, choice, field } from "../shared/dialog.js";
import { el } from "../shared/dom.js";
import { describeRegion, regionTitle } from "../shared/regions.js";
import { send } from "./commands.js";

const PRIORITIES = [1, 2, 3, 4, 5];
const ZONES = { no_fly: "No-fly zone", keep_out: "Closed to crews", obstacle: "Obstacle, for good" };
const SETTINGS = { open: "Open", street: "Street", indoor: "Indoor", underground: "Underground" };

const number = (label, name, value, limits) =>
  field(label, { name, type: "number", step: "any", value, ...limits });

export async function addZone(area) {
  const kind = choice("Kind", "kind", Object.entries(ZONES), "no_fly");
  const lasting = number("Minutes (empty: until the end)", "minutes", 15, { min: 0.1, max: 10080 });
  const height = number("Height, m", "height", 15, { min: 1, max: 1000, required: true });
  const adapt = (isObstacle) => ([lasting.hidden, height.hidden] = [isObstacle, !isObstacle]);
  kind.onchange = ({ target }) => adapt(target.value === "obstacle");
  adapt(false);
  const parts = [kind, lasting, height];
  const answer = await ask({ title: "New zone", parts, choices: [["Add zone"]] });
  if (!answer) return;
  const zone = { area, kind: answer.kind, height_m: Number(answer.height) };
  send(ZONES[answer.kind], "zones", { ...zone, for_s: answer.minutes * 60 || null });
}

export async function addRegion(area) {
  const answer = await ask({
    title: "New region",
    parts: [
      field("Name", { name: "name", maxLength: 200 }),
      choice("Priority (5 is the highest)", "priority", PRIORITIES.map((level) => [level, level]), 4),
      choice("Setting", "setting", Object.entries(SETTINGS), "open"),
      number("Floors, if indoor or underground", "floors", 1, { min: 1, max: 200, step: 1 }),
    ],
    choices: [["Add region"]],
  });
  if (!answer) return;
  const { name, setting, priority, floors } = answer;
  const region = { area, name, setting, priority: Number(priority), floors: Number(floors) || 1 };
  send(`New region ${name}`, "regions", region);
}

export async function changeWind(wind) {
  const answer = await ask({
    title: "Wind",
    parts: [
      number("Speed, m/s", "speed", wind.speed_mps, { min: 0, max: 60, required: true }),
      number("From, degrees", "from", wind.from_deg, { min: 0, max: 360, required: true }),
    ],
    choices: [["Set wind"]],
  });
  if (!answer) return;
  send("Wind", "wind", { speed_mps: Number(answer.speed), from_deg: Number(answer.from) });
}

export function regionPopup(region, reason, close) {
  const buttons = PRIORITIES.map((priority) => {
    const onclick = () => {
      const title = `Priority ${priority}: ${regionTitle(region)}`;
      send(title, "priority", { region: region.id, priority });
      close();
    };
    const look = { className: `priority-${priority}`, ariaLabel: `Set priority ${priority}` };
    return el("button", { ...look, onclick, disabled: priority === region.priority }, priority);
  });
  const facts = describeRegion(region);
  if (reason) facts.append(el("p", { className: "note" }, `Left out: ${reason}`));
  facts.append(el("small", {}, "Change priority"), el("div", { className: "actions" }, ...buttons));
  return facts;
}
