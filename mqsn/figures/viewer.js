const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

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

function render({ model, el }) {
  el.classList.add("mqsn-viewer", "tex2jax_ignore", "mathjax_ignore");
  el.innerHTML = `<div></div><div class="mqsn-footer"><p aria-live="polite"></p>
    <button class="jupyter-button"></button></div>`;
  const [stage, sentence, button] = [el.firstChild, el.querySelector("p"), el.querySelector("button")];
  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  let paused = calm.matches, onScreen = true;

  const states = () => [...stage.querySelectorAll("[data-state]")];

  function playOrRest() {
    const svg = stage.firstElementChild;
    if (paused || !onScreen) svg?.pauseAnimations(); else svg?.unpauseAnimations();
    button.textContent = paused ? "Play" : "Pause";
  }

  function draw() {
    const clock = stage.firstElementChild?.getCurrentTime() ?? 0;
    const focused = stage.contains(document.activeElement) && document.activeElement.dataset.state;
    stage.innerHTML = model.get("markup");
    const svg = stage.firstElementChild;
    if (!svg) return;
    svg.setCurrentTime(clock);
    button.hidden = !svg.querySelector("animateMotion, animate, animateTransform");
    playOrRest();
    if (!model.get("can_pick")) return;
    svg.setAttribute("role", "group");
    // One stop for the Tab key; the arrow keys move on from there.
    const all = states(), current = all.find((state) => state.dataset.focus) ?? all[0];
    for (const state of all) {
      state.setAttribute("role", "button");
      state.setAttribute("aria-pressed", Boolean(state.dataset.focus));
      state.setAttribute("tabindex", state === current ? 0 : -1);
      if (state.dataset.state === focused) state.focus({ preventScroll: true });
    }
  }

  function pick(state) {
    if (!state || !model.get("can_pick")) return;
    state.focus({ preventScroll: true });
    model.set("picked", state.dataset.state);
    model.save_changes();
  }

  stage.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys for its cells
  stage.addEventListener("click", (event) => pick(event.target.closest("[data-state]")));
  // The stage holds the pointer during a drag, since each redraw replaces the handle.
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

  const say = () => { sentence.textContent = model.get("sentence"); };
  model.on("change:markup", draw);
  model.on("change:sentence", say);
  draw();
  say();
  return () => { watcher.disconnect(); calm.removeEventListener("change", followPreference); };
}

export default { render };
