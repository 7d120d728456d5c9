const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const INPUTS = ["keydown", "pointerdown"], LONGEST_REST = 200, SHORTEST_REST = 40; // milliseconds

const set = (element, name, value) => element.getAttribute(name) === `${value}` || element.setAttribute(name, value);

function centre(element) {
  const box = element.getBoundingClientRect();
  return [box.x + box.width / 2, box.y + box.height / 2];
}

// The nearest state in a direction; sideways distance counts double.
function neighbour(from, states, [dx, dy]) {
  const [x0, y0] = centre(from);
  let best, lowest = Infinity;
  for (const state of states) {
    const [x, y] = centre(state);
    const ahead = (x - x0) * dx + (y - y0) * dy;
    const cost = ahead + 2 * Math.abs((x - x0) * dy - (y - y0) * dx);
    if (ahead > 5 && cost < lowest) [best, lowest] = [state, cost];
  }
  return best;
}

// One stop for the Tab key; the arrow keys move on from there.
function makePickable(svg, states) {
  const current = states.find((state) => state.dataset.focus) ?? states[0];
  set(svg, "role", "group");
  for (const state of states) {
    set(state, "role", "button");
    set(state, "aria-pressed", Boolean(state.dataset.focus));
    set(state, "tabindex", state === current ? 0 : -1);
  }
}

// Touching only the elements that have changed spares the browser most of its work.
// `before` and `after` are the markup, split at each "<". False if more than attributes and texts differ.
function patch(stage, before, after) {
  if (before.length !== after.length) return false;
  const elements = stage.querySelectorAll("*"), changes = [];
  for (let k = 1, opened = -1; k < after.length; k++) {
    const opens = before[k][0] !== "/";
    opened += opens;
    if (before[k] === after[k]) continue;
    const element = opens && elements[opened], isEmpty = after[k].endsWith("/>"), name = element?.localName;
    if (!element || !after[k].startsWith(`${name} `) || isEmpty !== before[k].endsWith("/>")) return false;
    if (element.firstElementChild && textOf(before[k]) !== textOf(after[k])) return false;
    changes.push([element, isEmpty ? `<${after[k]}` : `<${after[k]}</${name}>`]);
  }
  const parser = document.createElement("template");
  parser.innerHTML = `<svg>${changes.map(([, markup]) => markup).join("")}</svg>`;
  [...parser.content.firstChild.children].forEach((fresh, k) => {
    const [old] = changes[k];
    if (old instanceof SVGAnimationElement) return old.replaceWith(fresh); // or it keeps its old timing
    for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const name of fresh.getAttributeNames()) set(old, name, fresh.getAttribute(name));
    if (!old.firstElementChild && old.textContent !== fresh.textContent) old.textContent = fresh.textContent;
  });
  return true;
}

const textOf = (tag) => tag.slice(tag.indexOf(">") + 1).trim();
const untimed = (tag) => tag?.replace(/ dur="[^"]*"/, "");

function render({ model, el }) {
  el.classList.add("mqsn-viewer", "tex2jax_ignore", "mathjax_ignore");
  el.innerHTML = `<div></div><div class="mqsn-footer"><p aria-live="polite"></p>
    <button class="jupyter-button"></button></div>`;
  const [stage, sentence, button] = [el.firstChild, el.querySelector("p"), el.querySelector("button")];
  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  let paused = calm.matches, onScreen = true, waiting = 0, shown = [], wanted = [];

  const states = () => [...stage.querySelectorAll("[data-state]")];

  function playOrRest() {
    const svg = stage.firstElementChild;
    if (paused || !onScreen || waiting) svg?.pauseAnimations(); else svg?.unpauseAnimations();
    const words = paused ? "Play" : "Pause";
    if (button.textContent !== words) button.textContent = words;
  }

  // Moving dots keep a small machine busy, so they rest while the next picture is being made and painted.
  function rest(milliseconds) {
    clearTimeout(waiting);
    waiting = setTimeout(() => { waiting = 0; show(wanted); playOrRest(); }, milliseconds);
    playOrRest();
  }

  const expectPicture = (event) => el.closest(".mqsn-lab")?.contains(event.target) && rest(LONGEST_REST);

  function draw() {
    wanted = model.get("base").split("<");
    for (const [k, tag] of JSON.parse(model.get("edits"))) wanted[k] = tag;
    // New speeds are dear to set, and can wait until the dots move again.
    show(wanted.map((tag, k) => (tag !== shown[k] && untimed(tag) === untimed(shown[k]) ? shown[k] : tag)));
    rest(SHORTEST_REST);
  }

  function show(tags) {
    const focused = stage.contains(document.activeElement) && document.activeElement.dataset.state;
    if (!patch(stage, shown, tags)) {
      const clock = stage.firstElementChild?.getCurrentTime() ?? 0;
      stage.innerHTML = tags.join("<");
      stage.firstElementChild?.setCurrentTime(clock);
      button.hidden = !stage.querySelector("animateMotion, animate, animateTransform");
    }
    shown = tags;
    if (stage.firstElementChild && model.get("can_pick")) makePickable(stage.firstElementChild, states());
    const stillFocused = focused && states().find((state) => state.dataset.state === focused);
    if (stillFocused && stillFocused !== document.activeElement) stillFocused.focus({ preventScroll: true });
  }

  function pick(state) {
    if (!state || !model.get("can_pick")) return;
    state.focus({ preventScroll: true });
    model.set("picked", state.dataset.state);
    model.save_changes();
  }

  stage.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys for its cells
  stage.addEventListener("click", (event) => pick(event.target.closest("[data-state]")));
  // The stage holds the pointer during a drag, since a redraw may replace the handle.
  stage.addEventListener("pointerdown", (event) => {
    if (event.target.closest("[data-handle]")) stage.setPointerCapture(event.pointerId);
  });
  stage.addEventListener("pointermove", (event) => {
    if (!stage.hasPointerCapture(event.pointerId)) return;
    const away = (state) => Math.hypot(centre(state)[0] - event.clientX, centre(state)[1] - event.clientY);
    const [nearest] = states().sort((a, b) => away(a) - away(b));
    if (nearest && !nearest.dataset.focus) pick(nearest);
  });
  stage.addEventListener("keydown", (event) => {
    const state = event.target.closest("[data-state]"), direction = DIRECTIONS[event.key];
    if (!state || !(direction || event.key === "Enter" || event.key === " ")) return;
    event.preventDefault();
    event.stopPropagation();
    pick(direction ? neighbour(state, states(), direction) : state);
  });
  button.addEventListener("click", () => { paused = !paused; playOrRest(); });

  const followPreference = () => { paused = calm.matches; playOrRest(); };
  calm.addEventListener("change", followPreference);
  const watcher = new IntersectionObserver((seen) => { onScreen = seen.at(-1).isIntersecting; playOrRest(); });
  watcher.observe(stage);

  for (const kind of INPUTS) document.addEventListener(kind, expectPicture, true);

  const say = () => { sentence.textContent = model.get("sentence"); };
  model.on("change:base", draw);
  model.on("change:edits", draw);
  model.on("change:sentence", say);
  draw();
  say();
  return () => {
    clearTimeout(waiting);
    watcher.disconnect();
    calm.removeEventListener("change", followPreference);
    for (const kind of INPUTS) document.removeEventListener(kind, expectPicture, true);
  };
}

export default { render };
