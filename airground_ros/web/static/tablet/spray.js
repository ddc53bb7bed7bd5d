// The warning that a UAV is due to spray nearby: seen, heard and felt.

import { byId, setText } from "../shared/dom.js";
import { clock } from "../shared/format.js";
import { say } from "./texts.js";

const WARNING_S = 60;
const SIREN_EVERY_MS = 2000;
const muted = new Set();
let audio = null;
let soundedMs = 0;

// Browsers allow sound only once the page has been touched.
addEventListener("click", () => (audio ??= new AudioContext()).resume(), { capture: true });

export function showSprays({ view, nowS }) {
  const leftS = (spray) => Math.max(spray.from_s - nowS, 0);
  const due = view.sprays
    .filter((spray) => spray.from_s - WARNING_S <= nowS && nowS <= spray.until_s)
    .sort((a, b) => leftS(a) - leftS(b) || a.distance_m - b.distance_m);
  byId("spray").hidden = !due.length;
  if (!due.length) return;
  const [{ agent, from_s: fromS, distance_m: distanceM }] = due;
  const time = clock(fromS - nowS);
  setText(byId("spray-title"), say(nowS < fromS ? "spray.soon" : "spray.now", { time }));
  setText(byId("spray-text"), say("spray.text", { agent, metres: Math.round(distanceM) }));
  const loud = due.map((spray) => `${spray.agent} ${spray.from_s}`).filter((key) => !muted.has(key));
  byId("mute").hidden = !loud.length;
  byId("mute").onclick = () => loud.forEach((key) => muted.add(key));
  if (loud.length && audio && Date.now() - soundedMs >= SIREN_EVERY_MS) sound();
}

function sound() {
  soundedMs = Date.now();
  navigator.vibrate?.([300, 100, 300]);
  const siren = new OscillatorNode(audio, { type: "square" });
  [1400, 950, 1400, 950].forEach((hertz, index) =>
    siren.frequency.setValueAtTime(hertz, audio.currentTime + 0.2 * index),
  );
  siren.connect(audio.destination);
  siren.start();
  siren.stop(audio.currentTime + 0.8);
}
