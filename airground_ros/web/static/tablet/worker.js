// Keeps the app on the device. The server puts SHELL, its name and its files, before this text.

addEventListener("install", (event) => {
  const filled = caches.open(SHELL.name).then((cache) => cache.addAll(SHELL.files));
  event.waitUntil(filled.then(() => skipWaiting()));
});

addEventListener("activate", (event) => {
  const isOld = (name) => name.startsWith("shell-") && name !== SHELL.name;
  const cleared = caches.keys().then((names) => names.filter(isOld).map((n) => caches.delete(n)));
  event.waitUntil(cleared.then(() => clients.claim()));
});

// The device's copy comes first: on bad Wi-Fi the network would take long to fail.
addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (event.request.method !== "GET" || !SHELL.files.includes(pathname)) return;
  const kept = caches.match(pathname, { cacheName: SHELL.name });
  event.respondWith(kept.then((response) => response ?? fetch(event.request)));
});
