// Keeps the page fresh without disturbing its reader, and says so when the daemon no longer answers.

const REFRESH_EVERY_MS = 3000;
const PATIENCE_MS = 10000;

let loadedAt = Date.now();

/**
 * @param {number} millis
 * @returns {string}
 */
function rough(millis) {
  const seconds = Math.max(0, Math.floor(millis / 1000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return `${Math.floor(seconds / 3600)} h`;
}

/** @returns {void} */
function showAges() {
  for (const age of document.querySelectorAll("[data-age]")) {
    age.textContent = rough(Number(age.getAttribute("data-age")) + Date.now() - loadedAt);
  }
}

/**
 * Makes `old` look like `fresh`, changing only what differs. So focus, selection, typed text and scrolling stay.
 * @param {Node} old
 * @param {Node} fresh
 * @returns {void}
 */
function update(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!(old instanceof Element && fresh instanceof Element) || old.tagName !== fresh.tagName) {
    old.parentNode?.replaceChild(document.importNode(fresh, true), old);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  updateChildren(old, fresh);
}

/**
 * A child with an id stays itself, even if others come or go before it.
 * @param {Element} old
 * @param {Element} fresh
 * @returns {void}
 */
function updateChildren(old, fresh) {
  const idOf = (/** @type {Node | undefined} */ node) => (node instanceof Element ? node.id : "");
  const wanted = [...fresh.childNodes];
  for (const child of [...old.childNodes]) {
    if (idOf(child) && !wanted.some((other) => idOf(other) === idOf(child))) child.remove();
  }
  wanted.forEach((child, index) => {
    const present = old.childNodes[index];
    if (present && idOf(present) === idOf(child)) update(present, child);
    else old.insertBefore(document.importNode(child, true), present ?? null);
  });
  while (old.childNodes.length > wanted.length) old.lastChild?.remove();
}

/**
 * @param {boolean} isSilent
 * @returns {void}
 */
function showSilence(isSilent) {
  document.getElementById("silence")?.toggleAttribute("hidden", !isSilent);
  document.body.classList.toggle("silent", isSilent);
  if (isSilent) document.title = "Not known: the daemon does not answer. · rcsp";
}

/** @returns {Promise<void>} */
async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const old = document.getElementById("live");
  const fresh = page.getElementById("live");
  if (!old || !fresh) throw new Error("what answers is not the daemon");
  update(old, fresh);
  document.title = page.title;
  loadedAt = Date.now();
  showAges();
}

/** @returns {void} */
function keepFresh() {
  refresh()
    .then(
      () => showSilence(false),
      () => showSilence(true),
    )
    .finally(() => setTimeout(keepFresh, REFRESH_EVERY_MS));
}

setInterval(showAges, 1000);
setTimeout(keepFresh, REFRESH_EVERY_MS);
