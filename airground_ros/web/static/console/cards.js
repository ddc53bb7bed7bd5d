// One agent's card: how it is, and what the operator can tell it.

import { agentSymbol } from "../shared/agents.js";
import { agree, ask, field } from "../shared/dialog.js";
import { el, setText } from "../shared/dom.js";
import { clock, percent, words } from "../shared/format.js";
import { instruct } from "./commands.js";
import { confirmGo, confirmLanding } from "./header.js";
import { offerTablet } from "./tablets.js";

const LATE_S = 30;
const ORDERS = { hold: "Held", return: "Sent home", land: "Told to land" };
const ABSENT = { failed: "✕ Failed", taken_over: "! Taken over", away: "! On a break" };

export class Card {
  constructor(agent, mission, map) {
    Object.assign(this, { agent, mission, card: null });
    this.state = el("span", { className: "chip" });
    [this.task, this.note, this.link] = ["task", "note", "link"].map((className) =>
      el("p", { className }),
    );
    this.battery = agent.is_uav && gauge("Battery");
    this.tank = gauge("Tank");
    this.buttons = this.#actions().map(([label, applies, onclick, className = ""]) => ({
      applies,
      button: el("button", { onclick, className, ariaLabel: `${label} ${agent.id}` }, label),
    }));
    const name = el("a", { href: "#", title: "Show on the map" }, agent.id);
    name.onclick = (event) => (event.preventDefault(), map.centre(this.card.at));
    this.element = el(
      "article",
      { ariaLabel: agent.id, hidden: true },
      el("h3", {}, agentSymbol(agent), name, this.state),
      this.task,
      this.note,
      el("div", { className: "gauges" }, this.battery?.element, this.tank.element),
      this.link,
      el("div", { className: "actions" }, ...this.buttons.map(({ button }) => button)),
    );
  }

  show(card) {
    this.card = card;
    const [state, tone] = stateOf(card);
    const note = card.request || noteOf(card);
    this.element.hidden = false;
    this.element.className = `card ${card.silent ? "silent" : ""} ${card.request ? "asks" : ""}`;
    this.state.className = `chip ${tone}`;
    setText(this.state, state);
    setText(this.task, this.#taskOf(card));
    setText(this.note, note);
    this.note.hidden = !note;
    if (this.battery) {
      const low = card.battery <= this.agent.reserve + 0.05;
      this.battery.show(card.battery, `${low ? "! " : ""}${percent(card.battery)}`, low);
    }
    this.tank.show(card.tank_l / this.agent.tank_l, `${card.tank_l.toFixed(1)} L`, false);
    const heard = card.link_age_s === null ? "No link" : `Heard ${Math.round(card.link_age_s)} s ago`;
    const late = card.late_s > LATE_S ? ` · ${clock(card.late_s)} late` : "";
    setText(this.link, `${heard} · lease ${clock(card.lease_left_s ?? 0)}${late}`);
    for (const { button, applies } of this.buttons) button.hidden = !applies(card);
  }

  #actions() {
    const { id, is_uav: isUav } = this.agent;
    const { site } = this.mission;
    const tell = (kind) => () => instruct(kind, id);
    const refills = (card) => isUav && site.has_real_uavs && card.activity === "resupplying";
    // A go allows one take-off, so a real UAV may need one whenever it stands on the ground.
    const mayNeedGo = (card) =>
      isUav && site.has_real_uavs && !refills(card) && (!card.cleared || card.height_m < 1);
    return [
      ["Answer", (card) => card.request, () => this.#answer(), "primary"],
      ["Confirm refill", refills, () => this.#confirmRefill(), "primary"],
      ["Go", mayNeedGo, () => confirmGo(id), "primary"],
      ["Hold", (card) => card.directive === "work", tell("hold")],
      ["Resume", (card) => card.directive !== "work", tell("resume"), "primary"],
      ["Return", (card) => card.directive !== "return", tell("return")],
      ["Land", (card) => isUav && card.directive !== "land", () => confirmLanding(id)],
      ["Take out", (card) => !card.taken_out, tell("take_out")],
      ["Bring back", (card) => card.taken_out || /rested/.test(card.unfit), tell("bring_back")],
      ["Tablet", () => !isUav && site.has_tablets, () => offerTablet(id)],
    ];
  }

  #taskOf({ task_kind: kind, region, activity, height_m: heightM }) {
    const place = this.mission.titles.get(region) ?? region;
    const doing = {
      work: `${activity === "working" ? "Treating" : "Next:"} ${place}`,
      move: `${activity === "moving" ? "To" : "Next:"} ${place || "the depot"}`,
      resupply: this.agent.is_uav ? "Refill and battery swap" : "Refill",
    };
    return `${doing[kind] ?? "No task"}${heightM >= 0.5 ? ` · ${Math.round(heightM)} m up` : ""}`;
  }

  async #answer() {
    const answer = await ask({
      title: `Answer ${this.agent.id}`,
      parts: [
        el("p", {}, this.card.request),
        field("Message to the crew", { name: "text", maxLength: 300, value: "Understood." }),
        el("small", {}, "A blocked crew is then sent on. If its way is shut, draw that zone first."),
      ],
      choices: [["Send"]],
    });
    if (answer) instruct("answer", this.agent.id, answer.text);
  }

  async #confirmRefill() {
    const text = "It may take off at once. Is the tank full, the battery fresh, and everyone clear?";
    const { id } = this.agent;
    if (await agree(`Is ${id} ready?`, text, "Confirm")) instruct("confirm_resupply", id);
  }
}

function stateOf(card) {
  if (card.link_age_s === null) return ["? Not heard yet", "warning"];
  if (card.silent) return ["! Silent", "alarm"];
  if (card.activity in ABSENT) return [ABSENT[card.activity], card.is_uav ? "alarm" : "warning"];
  if (card.taken_out) return ["Taken out", "warning"];
  if (card.directive in ORDERS) return [ORDERS[card.directive], "warning"];
  const activity = card.activity.replace(/^./, (letter) => letter.toUpperCase());
  return [activity, card.activity === "working" ? "good" : ""];
}

function noteOf({ agent, unfit, trouble, detail }) {
  const cause = unfit ? `${agent} ${unfit}` : words(trouble);
  return [cause, detail].filter(Boolean).join(": ");
}

function gauge(name) {
  const [bar, figure] = [el("progress", { ariaLabel: name }), el("b")];
  const element = el("div", { className: "gauge" }, el("span", {}, name), figure, bar);
  const show = (share, text, low) => {
    if (figure.textContent === text) return;
    [bar.value, figure.textContent] = [share, text];
    element.classList.toggle("low", low);
  };
  return { element, show };
}
