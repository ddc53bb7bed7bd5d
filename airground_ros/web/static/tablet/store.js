// What stays on the device. Each report has its own key, so that two tabs cannot lose one.

const FORMAT = "v1";
const REPORT = `${FORMAT}.report.`;
const SITE = ["site", "/api/site"]; // a city's buildings may not fit in localStorage

export const read = (name) => JSON.parse(localStorage.getItem(`${FORMAT}.${name}`));
export const write = (name, value) =>
  localStorage.setItem(`${FORMAT}.${name}`, JSON.stringify(value));

// Oldest first. Each is {number, report, received}.
export function queue() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(REPORT));
  return keys.map((key) => JSON.parse(localStorage.getItem(key))).sort((a, b) => a.number - b.number);
}

export const unsent = () => queue().filter((entry) => !entry.received);

export function enqueue(report) {
  keep({ number: (queue().at(-1)?.number ?? 0) + 1, report, received: false });
}

export const keep = (entry) => localStorage.setItem(REPORT + entry.report.id, JSON.stringify(entry));
export const forget = (id) => localStorage.removeItem(REPORT + id);

// Reports and work belong to one crew in one mission, and must never reach another.
export async function takeSeat(seat) {
  if (read("seat")?.seat !== seat.seat) {
    queue().forEach(({ report }) => forget(report.id));
    write("held", null);
    await globalThis.caches?.delete(SITE[0]);
  }
  write("seat", seat);
}

export async function site(download) {
  const cache = await globalThis.caches?.open(SITE[0]);
  const kept = await cache?.match(SITE[1]);
  if (kept) return kept.json();
  const response = await download();
  await cache?.put(SITE[1], response.clone());
  return response.json();
}
