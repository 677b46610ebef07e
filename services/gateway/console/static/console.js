// @ts-check
// Live updates, local times and two conveniences. Every page works without them.
"use strict";

/**
 * @param {ParentNode} root
 * @returns {void}
 */
function showLocalTimes(root) {
  for (const time of root.querySelectorAll("time")) {
    time.title = time.dateTime;
    time.textContent = new Date(time.dateTime).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
  }
}

/** The markup from which each live region was last made. @type {Map<string, string>} */
const sources = new Map();

/**
 * Gives a region new content, and keeps what the user has ticked, typed and focused.
 * @param {HTMLElement} region
 * @param {HTMLElement} fresh
 * @returns {void}
 */
function replace(region, fresh) {
  if (sources.get(region.id) === fresh.innerHTML) return;
  sources.set(region.id, fresh.innerHTML);
  const focused = region.contains(document.activeElement) ? document.activeElement?.id : "";
  for (const control of region.querySelectorAll("input[id], textarea[id]")) {
    fresh.querySelector("#" + control.id)?.replaceWith(control);
  }
  showLocalTimes(fresh);
  region.replaceChildren(...fresh.childNodes);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

/** @returns {NodeListOf<HTMLElement>} */
function liveRegions() {
  return document.querySelectorAll("[data-live]");
}

let stale = false;
let refreshing = false;

/**
 * Fetches each live region again, at most once a second however many changes come.
 * @returns {Promise<void>}
 */
async function refresh() {
  stale = true;
  if (refreshing || document.hidden) return;
  refreshing = true;
  while (stale) {
    stale = false;
    for (const region of liveRegions()) {
      const response = await fetch(region.dataset.live || location.href, { headers: { "Countersign-Live": "1" } }).catch(() => null);
      // The session has ended or the request is gone, and the page says which. A form stays, with its input.
      if ((response?.status === 401 || response?.status === 404) && !document.getElementById("form")) location.assign(region.dataset.live || location.href);
      if (!response?.ok) continue;
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById(region.id);
      if (fresh) replace(region, fresh);
    }
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
  refreshing = false;
}

for (const region of liveRegions()) sources.set(region.id, region.innerHTML);
showLocalTimes(document);

if (document.querySelector("[data-poll]")) {
  setInterval(refresh, 2000);
} else if (liveRegions().length > 0) {
  const changes = new EventSource("/changes");
  changes.onmessage = refresh;
  addEventListener("pagehide", () => changes.close());
  document.addEventListener("visibilitychange", refresh);
  setInterval(refresh, 30000); // The time that is left runs down.
}

document.addEventListener("click", async ({ target }) => {
  if (target instanceof HTMLInputElement && target.matches("[data-all]")) {
    for (const box of document.querySelectorAll("input")) if (box.name === "index") box.checked = target.checked;
  } else if (target instanceof HTMLButtonElement && target.matches("[data-copy]")) {
    const copied = navigator.clipboard.writeText(target.previousElementSibling?.textContent ?? "");
    target.textContent = await copied.then(() => "Copied", () => "Select it to copy");
  }
});
