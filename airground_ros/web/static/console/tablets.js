// Letting a crew's tablet in, and shutting it out.

import { ask } from "../shared/dialog.js";
import { el } from "../shared/dom.js";
import { newId } from "../shared/request.js";
import { attempt } from "./commands.js";
import { call } from "./link.js";

export async function offerTablet(crew) {
  const path = `crews/${encodeURIComponent(crew)}`;
  const place = el("div", { className: "invitation" }, "Asking the crew's bridge…");
  call("POST", `${path}/invitation`)
    .then((response) => response.json())
    .then((invitation) => place.replaceChildren(...explain(invitation)))
    .catch((error) => place.replaceChildren(error.message));
  const answer = await ask({
    title: `Tablet for ${crew}`,
    parts: [place],
    choices: [["Close"], ["Revoke access", "revoke"]],
    cancel: null,
  });
  if (answer?.choice !== "revoke") return;
  attempt(newId(), `Revoke tablet: ${crew}`, async () => {
    await call("DELETE", `${path}/token`);
    return { delivery: "delivered" };
  });
}

function explain({ link, qr_code: qrCode }) {
  const isLocal = link.startsWith("http:");
  const advice = isLocal
    ? "It opens on this computer only. For real tablets, give --host the field network's address."
    : "If the tablet warns about the certificate, docs/console.md says how to trust it.";
  return [
    el("img", { src: qrCode, alt: "QR code of the invitation" }),
    el("p", {}, "Scan it within 10 minutes. It works once, and replaces the crew's present tablet."),
    el("small", {}, advice),
    el("a", { href: link, target: "_blank" }, "Open on this computer"),
  ];
}
