// What the user does: selecting, zooming, panning, searching and filtering.

let matches = [], searched = "";

// setRange keeps some of the run in sight.
function setRange(from, to) {
  const whole = runEnd() - runStart(), least = view.axis === "ticks" ? 8 : 80;
  const span = Math.min(Math.max(to - from, least), Math.max(2 * whole, least));
  view.from = Math.min(Math.max((from + to - span) / 2, runStart() - span / 2), runEnd() - span / 4);
  view.to = view.from + span;
  redraw();
}

// showFrom leaves room after the end for what stuck threads wait for.
function showFrom(from) {
  const span = Math.max(runEnd() - from, 8);
  setRange(from - span / 50, runEnd() + span * (stuck.size ? .32 : .08));
}

function zoom(factor, around) {
  const chosen = view.selected >= 0 ? view.at[view.selected] : NaN;
  around ??= chosen >= view.from && chosen <= view.to ? chosen : (view.from + view.to) / 2;
  factor = Math.max(factor, (view.axis === "ticks" ? 8 : 80) / (view.to - view.from));
  setRange(around - (around - view.from) * factor, around + (view.to - around) * factor);
}

function pan(share) {
  const shift = share * (view.to - view.from);
  setRange(view.from + shift, view.to + shift);
}

function centre(value) { pan((value - (view.from + view.to) / 2) / (view.to - view.from)); }

// select shows a step in detail and, unless it was clicked, brings it into sight.
function select(step, reveal = true) {
  view.selected = step;
  showDetail(step);
  for (const row of document.querySelectorAll("[data-step]")) row.ariaCurrent = +row.dataset.step === step;
  if (step >= 0 && reveal) {
    if (view.rowOf[lanes[step]] < 0) clearFilters();
    if (view.at[step] < view.from || view.at[step] > view.to) centre(view.at[step]);
    const y = view.rowOf[lanes[step]] * view.laneHeight;
    scrollLanes(Math.min(Math.max(view.scroll, y + view.laneHeight - (height - TOP)), y));
  }
  redraw();
}

function openOnFailure() {
  showFrom(view.at[run.failure.first]);
  scrollLanes(0);
  select(run.failure.selected, run.failure.failed);
}

function setAxis(axis) {
  const [old, { from, to }] = [view.at, view];
  view.axis = axis;
  view.at = axis === "ticks" ? ticks : times;
  byId("axis").textContent = "Along " + axis;
  if (!old) return;
  const first = firstWhere(0, run.steps - 1, step => old[step] >= from), last = firstWhere(0, run.steps - 1, step => old[step] > to);
  if (last === run.steps - 1) showFrom(view.at[first]); else setRange(view.at[Math.max(first - 1, 0)], view.at[last]);
}

function setTheme(dark) {
  document.documentElement.classList.toggle("dark", dark);
  readColours();
  drawLegend();
  redraw();
}

// threadTest reads the whole name of a thread, or a list such as "2, 5-9, work".
function threadTest(text) {
  const name = text.trim();
  if (name && run.lanes.some(lane => lane.name === name)) return lane => run.lanes[lane].name === name;
  const tests = text.toLowerCase().replace(/threads? (?=\d)/g, "").split(/[\s,]+/).filter(Boolean).map(word => {
    const range = /^(\d+)(?:-(\d+))?$/.exec(word);
    return range ? ({ id }) => id >= +range[1] && id <= +(range[2] ?? range[1]) : ({ name }) => name.toLowerCase().includes(word);
  });
  return lane => !tests.length || tests.some(test => test(run.lanes[lane]));
}

// lanesTouching sets view.sets, and returns by lane whether it has a step that passes.
function lanesTouching(text) {
  const touching = new Uint8Array(run.lanes.length).fill(text ? 0 : 1);
  view.sets = null;
  if (!text) return touching;
  const names = run.objects.map(name => name.toLowerCase()), exact = names.includes(text);
  view.sets = Uint8Array.from(run.waits, set => set.some(object => exact ? names[object] === text : names[object].includes(text)) ? 1 : 0);
  for (let step = 0; step < run.steps; step++) if (view.sets[objects[step]]) touching[lanes[step]] = 1;
  return touching;
}

function applyFilters() {
  const named = threadTest(byId("thread-filter").value), touching = lanesTouching(byId("object-filter").value.trim().toLowerCase());
  // The outside has a lane only if more happens there than the end of the run.
  const busy = lane => lane > 0 || run.lanes.length === 1 || acts(0).some(step => kinds[step] !== ENDS || step === run.failure.selected);
  view.shown = [...run.lanes.keys()].filter(lane => touching[lane] && named(lane) && busy(lane));
  // Among many threads, those that the failure is about come first.
  const about = new Set(run.failure.findings.filter(({ step }) => step >= 0).map(({ step }) => lanes[step]));
  const rank = lane => view.shown.length > 8 && !about.has(lane) ? 1 : 0;
  view.shown.sort((a, b) => rank(a) - rank(b) || run.lanes[a].id - run.lanes[b].id);
  view.rowOf = new Int32Array(run.lanes.length).fill(-1);
  view.shown.forEach((lane, row) => { view.rowOf[lane] = row; });
  layOut();
  if (searched) search();
}

function clearFilters() {
  byId("thread-filter").value = byId("object-filter").value = "";
  applyFilters();
}

function search() {
  searched = byId("search").value.trim().toLowerCase();
  matches = searched ? stepsMatching(searched) : [];
  const tick = /^(?:tick )?(\d[\d,]*)$/.exec(searched)?.[1].replaceAll(",", "");
  if (tick !== undefined && +tick >= ticks[0] && +tick <= run.last) {
    const at = Math.max(firstWhere(0, run.steps, step => ticks[step] > +tick) - 1, 0);
    if (view.rowOf[lanes[at]] >= 0) matches = [at, ...matches.filter(step => step !== at)];
  }
  view.matched = searched ? new Uint8Array(run.steps) : null;
  for (const step of matches) view.matched[step] = 1;
  listSteps(byId("matches"), matches, step => sentence(step) + (stacks[step] ? ` · ${fileLine(placeOf(step))}` : ""));
  if (!matches.length) byId("matches").append(make("p", { className: "faint" }, searched ? "Nothing matches." : "Type in the search field."));
  byId("tab-matches").textContent = searched ? `Matches (${grouped(matches.length)})` : "Matches";
  if (searched) showTab("matches");
  redraw();
}

function nextMatch(way) {
  if (searched !== byId("search").value.trim().toLowerCase()) search();
  const now = matches.indexOf(view.selected);
  if (matches.length) select(matches.at(now < 0 ? Math.min(way, 0) : (now + way) % matches.length));
}

const nearest = (list, step) => list[Math.min(firstWhere(0, list.length, n => list[n] >= step), list.length - 1)];

// move goes to the next or previous step that passes the filters, of this thread or of any.
function move(way, anyThread) {
  const from = view.selected;
  if (from < 0) return moveToLane(0);
  for (let step = from + way; step >= 0 && step < run.steps; step += way) {
    if ((anyThread ? view.rowOf[lanes[step]] >= 0 : lanes[step] === lanes[from]) && passes(step)) return select(step);
  }
}

function moveToLane(way) {
  const chosen = view.selected >= 0 && view.rowOf[lanes[view.selected]] >= 0;
  const near = chosen ? view.selected : firstWhere(0, run.steps - 1, step => view.at[step] >= view.from);
  let row = chosen ? view.rowOf[lanes[near]] + way : Math.floor(view.scroll / view.laneHeight);
  while (row in view.shown && !acts(view.shown[row]).length) row += way || 1;
  if (row in view.shown) select(nearest(acts(view.shown[row]), near));
}

function moveToEnd(which) {
  const step = acts(view.selected >= 0 ? lanes[view.selected] : view.shown[0] ?? 0).at(which);
  if (step !== undefined) select(step);
}

const actions = {
  "zoom-in": () => zoom(.5),
  "zoom-out": () => zoom(2),
  whole: () => showFrom(runStart()),
  opening: openOnFailure,
  axis: () => setAxis(view.axis === "ticks" ? "time" : "ticks"),
  theme: () => setTheme(!document.documentElement.classList.contains("dark")),
};

const keys = new Map(Object.entries({
  "+": actions["zoom-in"], "=": actions["zoom-in"], w: actions["zoom-in"], "-": actions["zoom-out"], s: actions["zoom-out"],
  a: () => pan(-.2), d: () => pan(.2), 0: actions.whole, f: actions.opening, t: actions.axis, c: actions.theme,
  "/": () => { byId("search").focus(); byId("search").select(); }, "?": () => showTab("about"), n: shift => nextMatch(shift ? -1 : 1),
}));

// These scroll a list when the focus is in one.
const laneKeys = new Map(Object.entries({
  arrowleft: shift => move(-1, shift), arrowright: shift => move(1, shift), arrowup: () => moveToLane(-1), arrowdown: () => moveToLane(1),
  home: () => moveToEnd(0), end: () => moveToEnd(-1),
  pageup: () => scrollLanes(view.scroll - height + TOP), pagedown: () => scrollLanes(view.scroll + height - TOP),
}));

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || !event.key) return;
  const key = event.key.toLowerCase();
  let act = keys.get(key) ?? (event.target.closest("#lists, aside") ? undefined : laneKeys.get(key));
  if (key === "escape") act = () => canvas.focus();
  else if (event.target.matches("input")) act = key === "enter" && event.target.id === "search" ? shift => nextMatch(shift ? -1 : 1) : undefined;
  if (!act) return;
  event.preventDefault();
  act(event.shiftKey);
}

function listenToPointer() {
  let press = null;
  const goInStrip = x => centre(runStart() + (runEnd() - runStart()) * (x - GUTTER) / (width - GUTTER));
  canvas.onpointerdown = event => {
    press = { x: event.offsetX, y: event.offsetY, dragged: false, inStrip: event.offsetY < STRIP };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
    if (!press) {
      const step = x < GUTTER || y < TOP ? -1 : stepAt(x, y), lane = view.shown[Math.floor((y - TOP + view.scroll) / view.laneHeight)];
      canvas.style.cursor = step < 0 ? "grab" : "pointer";
      canvas.title = step >= 0 ? `${threadName(lanes[step])} ${sentence(step)}` : x < GUTTER && y >= TOP && lane ? run.lanes[lane].name : "";
    } else if (press.inStrip) goInStrip(x);
    else if (press.dragged ||= Math.hypot(x - press.x, y - press.y) > 4) {
      pan((press.x - x) / (width - GUTTER));
      scrollLanes(view.scroll + press.y - y);
      Object.assign(press, { x, y });
    }
  };
  canvas.onpointerup = ({ offsetX: x, offsetY: y }) => {
    if (press?.inStrip) goInStrip(x);
    else if (press && !press.dragged && x >= GUTTER && y >= TOP) select(stepAt(x, y), false);
    press = null;
  };
  canvas.onpointercancel = () => { press = null; };
  canvas.addEventListener("wheel", event => {
    event.preventDefault();
    const unit = event.deltaMode ? 30 : 1, [dx, dy] = [event.deltaX * unit, event.deltaY * unit];
    if (event.shiftKey || Math.abs(dx) > Math.abs(dy)) pan((dx || dy) / (width - GUTTER));
    else if (event.ctrlKey || event.metaKey || !mostScroll()) zoom(2 ** (dy / 200), valueAt(Math.max(event.offsetX, GUTTER)));
    else scrollLanes(view.scroll + dy);
  }, { passive: false });
}

// soon waits for a pause in the typing.
function soon(act) {
  let timer;
  return () => { clearTimeout(timer); timer = setTimeout(act, 150); };
}

function listen() {
  for (const [id, act] of Object.entries(actions)) byId(id).onclick = act;
  for (const list of byId("lists").children) byId("tab-" + list.id).onclick = () => showTab(list.id);
  byId("search").oninput = soon(() => { if (searched !== byId("search").value.trim().toLowerCase()) search(); });
  byId("thread-filter").oninput = byId("object-filter").oninput = soon(applyFilters);
  byId("scroller").onscroll = () => { view.scroll = byId("scroller").scrollTop; redraw(); };
  document.onkeydown = onKey;
  listenToPointer();
  new ResizeObserver(() => { layOut(); draw(); }).observe(byId("stage"));
}

async function start() {
  await load();
  stuck = new Set(run.failure.waiters.map(waiter => waiter.step));
  setAxis(run.axis);
  const dark = matchMedia("(prefers-color-scheme: dark)");
  dark.onchange = () => setTheme(dark.matches);
  setTheme(dark.matches);
  fillLists();
  fillCrowd();
  drawGraph();
  applyFilters();
  search();
  openOnFailure();
  listen();
  draw();
  // The frame after the next begins once this one has been painted.
  requestAnimationFrame(() => requestAnimationFrame(() => { document.body.dataset.drawnAfter = Math.round(performance.now()); }));
}

start().catch(error => {
  byId("trouble").textContent = `The timeline cannot be drawn: ${error.message}. The file may be damaged, or the browser older than 2023.`;
  byId("trouble").hidden = false;
  throw error;
});
