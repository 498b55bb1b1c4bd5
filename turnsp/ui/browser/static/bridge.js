// Sends what the visitor does to Python, keeps the address bar, and ties the cards to the maps.
const pending = [];
let report, stamp = 0, lastRun, lastFocused, lastChosen;

const maps = () => [...document.querySelectorAll("iframe")].flatMap((frame) => {
  try {
    return frame.contentWindow.turnsp?.isReady ? [frame.contentWindow.turnsp] : [];
  } catch {
    return []; // a frame of another origin
  }
});

// Events queue up, because Streamlit may skip the first of two quick reports.
function send(kind, details = {}) {
  stamp = Math.max(Date.now(), stamp + 1);
  pending.push({ ...details, kind, stamp });
  report("events", [...pending]);
}

function lightCard(rank) {
  for (const card of document.querySelectorAll("[data-route]")) {
    card.classList.toggle("lit", Number(card.dataset.route) === rank);
  }
}

async function copyLink(button) {
  try {
    await navigator.clipboard.writeText(location.href);
  } catch { // the clipboard needs https or localhost
    const box = Object.assign(document.createElement("textarea"), { value: location.href });
    document.body.append(box);
    box.select();
    const isCopied = document.execCommand("copy");
    box.remove();
    if (!isCopied) return prompt("Copy this link:", location.href);
  }
  button.classList.add("copied");
  setTimeout(() => button.classList.remove("copied"), 2000);
}

const press = (selector) => document.querySelector(selector)?.click();
const isNarrow = () => matchMedia("(max-width: 767px)").matches;
const showMap = () => document.querySelector("iframe")?.scrollIntoView({ block: "nearest", behavior: "smooth" });

// What `data-do` can ask for without Python.
const local = {
  copy: (details, button) => copyLink(button),
  look({ at }) {
    maps().forEach((map) => map.lookAt(at));
    showMap();
  },
  tool({ name }) {
    if (isNarrow()) press("[data-testid=stSidebarCollapseButton] button");
    maps()[0]?.startTool(name);
    showMap();
  },
  invite() {
    const isFolded = document.querySelector("[data-testid=stSidebar][aria-expanded=false]");
    if (isFolded) press("[data-testid=stExpandSidebarButton]");
    setTimeout(() => press(".st-key-own-network [data-testid=stPopoverButton]"), isFolded ? 400 : 0);
  },
};

function listen() {
  document.addEventListener("click", ({ target }) => {
    const control = target.closest?.("[data-do]");
    if (!control) return;
    const { kind, ...details } = JSON.parse(control.dataset.do);
    lastFocused = target.closest("button")?.getAttribute("aria-label");
    if (kind in local) local[kind](details, control);
    else send(kind, details);
  });
  for (const type of ["mouseover", "focusin"]) {
    document.addEventListener(type, ({ target }) => {
      const rank = Number(target.closest?.("[data-route]")?.dataset.route ?? 0);
      maps().forEach((map) => map.light(rank));
    });
  }
}

// One entry a trip: a trip that is still being made takes over its own entry.
function keepAddress({ query, trip, isComplete, amends }) {
  const entry = history.state?.turnsp;
  const isNew = entry?.isComplete && entry.trip !== trip && !amends;
  if (entry && entry.trip === trip && location.search === `?${query}`) return;
  history[isNew ? "pushState" : "replaceState"]({ turnsp: { trip, isComplete } }, "", `?${query}`);
}

function followTheme(element) {
  const [red, green, blue] = getComputedStyle(element).color.match(/[\d.]+/g).map(Number);
  const theme = red + green + blue > 380 ? "dark" : "light"; // light text means a dark page
  document.documentElement.dataset.theme = theme;
  maps().forEach((map) => map.setTheme(theme));
}

export default function ({ data, parentElement, setStateValue }) {
  if (!window.turnspPage) listen();
  window.turnspPage = { send, lightCard };
  report = setStateValue;
  requestAnimationFrame(() => followTheme(parentElement));
  if (data.run === lastRun) return;
  lastRun = data.run;
  stamp = Math.max(stamp, data.lastEvent);
  while (pending[0]?.stamp <= data.lastEvent) pending.shift();
  keepAddress(data);
  document.cookie = `${data.cookie}; path=/; SameSite=Lax`;
  const label = lastFocused;
  lastFocused = null;
  setTimeout(() => { // a button that was drawn again has lost the focus
    if (label && document.activeElement === document.body) {
      document.querySelector(`button[aria-label="${CSS.escape(label)}"]`)?.focus({ preventScroll: true });
    }
    const card = document.querySelector(".chosen[data-route]");
    // On a phone, a click on the map must not scroll the map away.
    if (card?.dataset.route !== lastChosen && (label || !isNarrow())) card?.scrollIntoView({ block: "nearest" });
    lastChosen = card?.dataset.route;
  }, 100);
}
