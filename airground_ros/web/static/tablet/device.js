// What the app asks of the device. It works without any of it.

const FIX_MS = 10_000;
let newest = null;

export function useDevice() {
  const keep = ({ coords }) => {
    const fix = { lon: coords.longitude, lat: coords.latitude, accuracy_m: coords.accuracy };
    newest = { fix, atMs: Date.now() };
  };
  navigator.geolocation?.watchPosition(keep, () => (newest = null), { enableHighAccuracy: true });
  navigator.serviceWorker?.register("/worker.js").catch(console.warn);
  navigator.storage?.persist?.();
  // A dark screen would show no warning, and soon stop the link.
  const stayAwake = () => document.hidden || navigator.wakeLock?.request().catch(() => {});
  document.addEventListener("visibilitychange", stayAwake);
  stayAwake();
}

export const currentFix = () => (newest && Date.now() - newest.atMs < FIX_MS ? newest.fix : null);
