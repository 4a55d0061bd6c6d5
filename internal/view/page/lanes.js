// The canvas: a lane for each thread. Drawing takes time in proportion to the pixels, not to the steps.

const GUTTER = 190, STRIP = 16, TOP = 40; // the labels; the strip of the whole run; that and the ruler
const MARKS = 11, BAR = 15; // the heights of a lane's row of signs, and of its row of states
const MOST_ARROWS = 400;

const view = {
  axis: "ticks", at: null, // and that axis's column
  from: 0, to: 1, scroll: 0,
  shown: [], rowOf: null, // the lanes in order, and each one's place in that or -1
  laneHeight: 0, lockHeight: 0,
  selected: -1,
  matched: null, // by step, 1 if the search finds it
  sets: null, // by set of objects, 1 if it passes the filter
};

const canvas = byId("lanes");
let pen = canvas.getContext("2d");
let colours, width = 0, height = 0, drawPending = false;
let stuck; // the steps at which threads are stuck for good
let targets = []; // what was drawn, for clicks: later ones are on top

const xOf = value => GUTTER + (value - view.from) * (width - GUTTER) / (view.to - view.from);
const valueAt = x => view.from + (x - GUTTER) * (view.to - view.from) / (width - GUTTER);
const xOfStep = step => Math.min(Math.max(xOf(view.at[step]), -1e4), 1e4 + width);
const yOf = lane => TOP + view.rowOf[lane] * view.laneHeight - view.scroll;
// Past the end of the run, only the waits and holds of a deadlock are drawn.
const xOfEnd = lane => stuck.has(states(lane).at(-1)) ? width : Math.min(xOf(runEnd()), width);
const runStart = () => view.at[0];
const runEnd = () => Math.max(view.axis === "ticks" ? run.last : view.at[run.steps - 1], runStart() + 1);
const passes = step => !view.sets || view.sets[objects[step]] === 1;
const font = (size, weight = "") => { pen.font = `${weight} ${size}px system-ui, sans-serif`; };

function readColours() {
  const style = getComputedStyle(document.documentElement);
  colours = {};
  for (const name of ["paper", "panel", "rule", "ink", "faint", "running", "ready", "blocked", "hatch", "lock",
    "lock-edge", "bad", "bad-fill", "bad-hatch", "wake", "kept", "chosen"]) colours[name] = style.getPropertyValue("--" + name).trim();
  colours.waiting = hatching(colours.blocked, colours.hatch);
  colours.stuck = hatching(colours["bad-fill"], colours["bad-hatch"]);
}

function hatching(ground, lines) {
  const tile = new OffscreenCanvas(8, 8), p = tile.getContext("2d");
  p.fillStyle = ground;
  p.fillRect(0, 0, 8, 8);
  p.strokeStyle = lines;
  p.stroke(new Path2D("M0 8L8 0"));
  return pen.createPattern(tile, "repeat");
}

function fill(colour, x, y, w, h) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, w, h);
}

function outline(colour, x, y, w, h, thickness = 1) {
  pen.strokeStyle = colour;
  pen.lineWidth = thickness;
  pen.strokeRect(x + .5, y + .5, Math.max(w - 1, 0), h - 1);
}

// write draws as much of a text as fits in room.
function write(text, colour, x, y, room, ground) {
  if (room < 24) return;
  text = text.slice(0, room / 3);
  const needed = pen.measureText(text).width;
  if (needed > room) text = text.slice(0, Math.max(text.length * room / needed - 2, 1)) + "…";
  if (ground) fill(ground, x - 2, y - 6, Math.min(pen.measureText(text).width, room) + 4, 12);
  pen.fillStyle = colour;
  pen.fillText(text, x, y + .5, room);
}

// Each sign has a shape of its own, drawn around the origin.
const signs = new Map([
  [CALLS, ["M0 -4L4 0L0 4L-4 0Z", "ink", true]],
  [READINESS, ["M0 -4L4 0L0 4L-4 0Z", "ink", false]],
  [TIMER, ["M4 0A4 4 0 1 1 -4 0A4 4 0 1 1 4 0M0 -2.5V0H2.5", "ink", false]],
  [SIGNAL, ["M0 -5L5 4H-5ZM0 -1V2", "bad", false]],
  [MIGRATES, ["M-5 -4L-1 0L-5 4M0 -4L4 0L0 4", "ink", false]],
  [STDOUT, ["M-4 -4H4V4H-4ZM-2 -1.5H2M-2 1.5H2", "wake", false]],
  [STDERR, ["M-4 -4H4V4H-4Z", "bad", true]],
  [PREEMPTED, ["M-3 -1H3L0 4Z", "faint", true]],
  [KEPT, ["M3 -8L-5 1H-1L-3 8L5 -2H1Z", "kept", true]],
  [EXITS, ["M-3 -3L3 3M3 -3L-3 3", "ink", false]],
].map(([kind, [path, colour, solid]]) => [kind, { path: new Path2D(path), colour, solid }]));

function drawSign(kind, x, y) {
  const { path, colour, solid } = signs.get(kind);
  pen.translate(x, y);
  pen.lineWidth = 1.2;
  pen.fillStyle = pen.strokeStyle = colours[colour];
  if (solid) pen.fill(path); else pen.stroke(path);
  pen.translate(-x, -y);
}

const arrows = new Map([[SPAWNS, ["ink", [5, 3], 1.2]], [WAKES, ["wake", [], 2]], [RUNS, ["faint", [1, 3], 1]]]);

function drawArrow(kind, x0, y0, x1, y1, bow = 0) {
  const [colour, dashes, thickness] = arrows.get(kind), cx = (x0 + x1) / 2 + bow, cy = (y0 + y1) / 2;
  pen.fillStyle = pen.strokeStyle = colours[colour];
  pen.lineWidth = thickness;
  pen.setLineDash(dashes);
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.quadraticCurveTo(cx, cy, x1, y1);
  pen.stroke();
  pen.setLineDash([]);
  const angle = Math.atan2(y1 - cy, x1 - cx), size = 4 + 2 * thickness;
  pen.beginPath();
  pen.moveTo(x1, y1);
  for (const turn of [-.45, .45]) pen.lineTo(x1 - size * Math.cos(angle + turn), y1 - size * Math.sin(angle + turn));
  pen.fill();
}

// A state is solid for running, hatched for blocked, and a thin line for ready.
function drawState(kind, x, y, w, isStuck) {
  if (kind === RUNS) fill(colours.running, x, y, w, BAR);
  else if (kind === BLOCKS) fill(isStuck ? colours.stuck : colours.waiting, x, y, w, BAR);
  else fill(colours.ready, x, y + 6, w, 3);
  if (isStuck) outline(colours.bad, x, y, w, BAR, 1.5);
}

function drawHold(x, y, w, h, shared) {
  fill(w < 3 || h < 6 ? colours["lock-edge"] : shared ? colours.paper : colours.lock, x, y, w, h);
  if (w >= 3 && h >= 6) outline(colours["lock-edge"], x, y, w, h);
}

// sweep visits the steps of a list that are in view, and the one before, about one for each pixel.
// visit is given a position in the list, and the next one that it will be given.
function sweep(list, visit) {
  const after = (low, x) => firstWhere(low, list.length, n => xOf(view.at[list[n]]) > x);
  for (let n = Math.max(after(0, GUTTER - 6) - 1, 0); n < list.length && xOf(view.at[list[n]]) <= width;) {
    const reach = xOfStep(list[n]), next = Math.max(after(n + 1, reach + 1) - 1, n + 1);
    visit(n, next);
    n = next;
  }
}

function target(step, x, y, w, h) { targets.push({ step, x, y, w, h }); }

function drawStates(lane, y) {
  const list = states(lane);
  let covered = 0; // a sliver of running is not painted over
  sweep(list, (n, next) => {
    let step = list[n];
    // Among the steps in one pixel, running shows.
    for (let m = n; m < Math.min(next, n + 4); m++) if (kinds[list[m]] === RUNS) step = list[m];
    const kind = kinds[step], x = Math.max(xOfStep(list[n]), GUTTER, kind === RUNS ? 0 : covered);
    const w = Math.min(next < list.length ? xOfStep(list[next]) : xOfEnd(lane), width) - x;
    if (kinds[list[n]] === EXITS) {
      pen.globalAlpha = passes(step) ? 1 : .3;
      drawSign(EXITS, xOfStep(step) + 5, y + BAR / 2);
      target(step, xOfStep(step) + 1, y, 9, BAR);
    }
    if (kind === EXITS || w < 0 || w === 0 && kind !== RUNS) return;
    pen.globalAlpha = passes(step) ? 1 : .3;
    drawState(kind, x, y, Math.max(w, kind === RUNS ? 1.5 : 0), stuck.has(step));
    if (kind === RUNS) covered = x + 1.5;
    if (kind === RUNS && w > 56) write("running", colours.paper, x + 4, y + BAR / 2, w - 8);
    if (kind === BLOCKS && w > 40) {
      font(11, stuck.has(step) ? "bold" : "");
      write(sentence(step), stuck.has(step) ? colours.bad : colours.ink, x + 5, y + BAR / 2, w - 10, stuck.has(step) ? colours["bad-fill"] : colours.blocked);
      font(11);
    }
    target(step, x, y, Math.max(w, 2), BAR);
  });
}

function drawHolds(lane, top) {
  for (let row = 0; row < lockRows[lane]; row++) {
    const list = holds(lane * LOCK_ROWS + row), h = view.lockHeight - 1, y = top + row * view.lockHeight;
    sweep(list, n => {
      const step = list[n], x = Math.max(xOfStep(step), GUTTER), end = releasedAt[step] ? xOfStep(releasedAt[step]) : stuck.size ? width : xOfEnd(lane);
      if (end < GUTTER) return;
      const w = Math.max(Math.min(end, width + 2) - x, 1);
      pen.globalAlpha = passes(step) ? 1 : .15;
      drawHold(x, y, w, h, kinds[step] === SHARES);
      if (h > 10 && w > 40) write(`holds ${objectNames(objects[step])}${kinds[step] === SHARES ? " for reading" : ""}`, colours.ink, x + 4, y + h / 2, w - 8);
      target(step, x, y, Math.max(w, 2), h + 1);
    });
  }
}

function drawMarks(lane, y) {
  const list = marks(lane), weight = step => kinds[step] >= SIGNAL;
  const weighty = [];
  let reached = -Infinity;
  const draw = step => {
    const x = xOfStep(step);
    pen.globalAlpha = passes(step) ? 1 : .3;
    fill(colours.paper, x - 4, y - 4, 8, 8);
    drawSign(kinds[step], x, y);
    target(step, x - 5, y - 6, 10, 12);
  };
  sweep(list, (n, next) => {
    const rare = list.subarray(n, Math.min(next, n + 64)).findLast(weight);
    if (rare !== undefined) weighty.push(rare);
    else if (xOfStep(list[n]) >= reached + 9) {
      reached = xOfStep(list[n]);
      draw(list[n]);
    }
  });
  weighty.forEach(draw);
}

function drawMatches(lane, y) {
  const list = acts(lane);
  pen.globalAlpha = 1;
  sweep(list, (n, next) => {
    if (list.subarray(n, next).some(step => view.matched[step])) outline(colours.kept, xOfStep(list[n]) - 3, y + 1, 7, MARKS + BAR + 1, 2);
  });
}

// drawArrows returns false if there are too many to draw.
function drawArrows() {
  const first = firstWhere(run.carried, run.steps, step => view.at[step] >= view.from);
  const end = firstWhere(first, run.steps, step => view.at[step] > view.to);
  if (end - first > 100 * MOST_ARROWS) return false;
  const found = [], visible = lane => yOf(lane) > TOP - view.laneHeight && yOf(lane) < height;
  let last = first - 1;
  while (last >= 0 && kinds[last] !== RUNS) last--;
  for (let step = first; step < end; step++) {
    let [from, to] = [lanes[step], others[step]];
    if (kinds[step] === RUNS) [from, to, last] = [last < 0 ? lanes[step] : lanes[last], lanes[step], step];
    else if (kinds[step] !== SPAWNS && kinds[step] !== WAKES) continue;
    if (from !== to && view.rowOf[from] >= 0 && view.rowOf[to] >= 0 && (visible(from) || visible(to)) && passes(step)) found.push([step, from, to]);
  }
  if (found.length > MOST_ARROWS) return false;
  for (const [step, from, to] of found) {
    const down = view.rowOf[to] > view.rowOf[from], x = xOfStep(step), clamp = y => Math.min(Math.max(y, -50), height + 50);
    const y0 = clamp(yOf(from) + MARKS + (down ? BAR : 0)), y1 = clamp(yOf(to) + MARKS + (down ? 0 : BAR));
    drawArrow(kinds[step], x, y0, x, y1, kinds[step] === RUNS ? 0 : -14);
    if (kinds[step] !== RUNS) target(step, x - 3, yOf(from) + MARKS, 6, BAR);
  }
  return true;
}

const keptSteps = () => run.failure.findings.map(({ step }) => step).filter(step => step >= 0 && kinds[step] === KEPT);

function drawLandmarks() {
  font(11, "bold");
  for (const step of keptSteps()) {
    if (view.rowOf[lanes[step]] < 0) continue;
    const x = xOfStep(step), y = yOf(lanes[step]) + MARKS / 2 + 1;
    fill(colours.paper, x - 7, y - 8, 14, 16);
    drawSign(KEPT, x, y);
    if (x > GUTTER) write("kept preemption", colours.kept, x + 10, y - 1, 200, colours.paper);
    target(step, x - 7, y - 8, 14, 16);
  }
  if (view.selected >= 0 && view.rowOf[lanes[view.selected]] >= 0) {
    const x = xOfStep(view.selected), y = yOf(lanes[view.selected]);
    fill(colours.ink, x - 1, y, 2, view.laneHeight);
    fill(colours.ink, x - 4, y, 8, 2);
    fill(colours.ink, x - 4, y + view.laneHeight - 2, 8, 2);
  }
}

function drawRuler() {
  fill(colours.panel, 0, 0, width, TOP);
  const rough = Math.max((view.to - view.from) * 120 / (width - GUTTER), 1), power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * [1, 2, 5, 10].find(factor => factor * power >= rough), end = xOf(runEnd()), label = run.failure.label;
  font(11);
  for (let value = Math.max(Math.ceil(view.from / gap), 0) * gap; value <= Math.min(view.to, runEnd()); value += gap) {
    fill(colours.faint, xOf(value), TOP - 8, 1, 8);
    write(view.axis === "ticks" ? grouped(value) : duration(value, gap), colours.faint, xOf(value) + 3, TOP - 11, 110);
  }
  write(view.axis === "ticks" ? "tick" : run.virtual ? "virtual time" : "time (estimated)", colours.faint, 14, TOP - 11, GUTTER - 20);
  write(label ? "whole run" : "whole range", colours.faint, 14, STRIP / 2 + 1, GUTTER - 20);
  if (label && end >= GUTTER && end < width) {
    font(12, "bold");
    fill(colours.panel, end, STRIP, 130, TOP - STRIP);
    fill(run.failure.failed ? colours.bad : colours.faint, end, STRIP + 3, 1, TOP);
    write(label, run.failure.failed ? colours.bad : colours.ink, end + 5, TOP - 11, 120);
  }
  const inStrip = value => GUTTER + (width - GUTTER - 4) * Math.min(Math.max((value - runStart()) / (runEnd() - runStart()), 0), 1);
  fill(colours.rule, GUTTER, 7, width - GUTTER, 3);
  const w = Math.max(inStrip(view.to) - inStrip(view.from), 4);
  fill(colours.chosen, inStrip(view.from), 3, w, 11);
  outline(colours.ink, inStrip(view.from), 3, w, 11);
  for (const step of keptSteps()) drawSign(KEPT, inStrip(view.at[step]), 9);
}

function drawLabel(lane, y) {
  const chosen = view.selected >= 0 && lanes[view.selected] === lane, isStuck = stuck.has(states(lane).at(-1));
  fill(chosen ? colours.chosen : colours.paper, 0, y, GUTTER, view.laneHeight);
  fill(colours.rule, 0, y + view.laneHeight - .5, width, .5);
  const name = run.lanes[lane].name, middle = y + MARKS + BAR / 2, colour = isStuck ? colours.bad : colours.ink;
  font(12, "bold");
  const number = lane ? (view.laneHeight >= 42 ? "thread " : "") + run.lanes[lane].id : "", used = pen.measureText(number).width;
  write(number, colour, 14, view.laneHeight >= 42 ? middle - 4 : middle - 3, GUTTER);
  font(12);
  if (view.laneHeight >= 42) write(name, colours.faint, 14, middle + 11, GUTTER - 20);
  else write(name, colour, 20 + used, middle - 3, GUTTER - 24 - used);
}

function draw() {
  drawPending = false;
  targets = [];
  pen.textBaseline = "middle";
  fill(colours.paper, 0, 0, width, height);
  fill(run.failure.failed ? colours.bad : colours.faint, xOf(runEnd()), TOP, 1, height);
  for (const step of keptSteps()) fill(colours.kept, xOfStep(step) - 1, TOP, 2, height);
  const first = Math.floor(view.scroll / view.laneHeight);
  const inSight = view.shown.slice(first, first + Math.ceil((height - TOP) / view.laneHeight) + 1);
  for (const lane of inSight) {
    const y = yOf(lane);
    font(11);
    drawStates(lane, y + MARKS);
    drawHolds(lane, y + MARKS + BAR + 1);
    drawMarks(lane, y + MARKS / 2 + .5);
    if (view.matched) drawMatches(lane, y);
    pen.globalAlpha = 1;
  }
  const hasArrows = drawArrows();
  drawLandmarks();
  for (const lane of inSight) drawLabel(lane, yOf(lane));
  font(13);
  if (!view.shown.length) write("No thread passes the filters.", colours.faint, 14, TOP + 20, width);
  drawRuler();
  const [from, to] = [Math.max(view.from, runStart()), Math.min(view.to, runEnd())];
  const range = view.axis === "ticks" ? `ticks ${grouped(from)} to ${grouped(to)}` : `${duration(from, (to - from) / 100)} to ${duration(to, (to - from) / 100)}`;
  byId("status").textContent = `${range} · ${grouped(view.shown.filter(Boolean).length)} of ${grouped(run.lanes.length - 1)} threads${hasArrows ? "" : " · zoom in for arrows"}`;
}

function redraw() {
  if (!drawPending) requestAnimationFrame(draw);
  drawPending = true;
}

// layOut fits the canvas to its box, and gives locks room for their names if the lanes are few.
function layOut() {
  width = Math.max(canvas.clientWidth, GUTTER + 50);
  height = canvas.clientHeight;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const rows = view.shown.reduce((most, lane) => Math.max(most, lockRows[lane]), 0);
  const room = (height - TOP) / Math.max(view.shown.length, 1);
  view.lockHeight = view.shown.length <= 10 || run.failure.waiters.length ? 14 : 3;
  view.laneHeight = Math.max(MARKS + BAR + 3 + rows * view.lockHeight, Math.min(Math.floor(room), 64));
  byId("extent").style.height = view.shown.length * view.laneHeight + "px";
  scrollLanes(view.scroll);
}

const mostScroll = () => Math.max(view.shown.length * view.laneHeight - (height - TOP), 0);

function scrollLanes(y) {
  byId("scroller").scrollTop = view.scroll = Math.round(Math.min(Math.max(y, 0), mostScroll()));
  redraw();
}

// stepAt returns the step drawn at or near a point, or -1.
function stepAt(x, y) {
  for (const slack of [0, 4]) {
    const hit = targets.findLast(t => x >= t.x - slack && x <= t.x + t.w + slack && y >= t.y - slack && y <= t.y + t.h + slack);
    if (hit) return hit.step;
  }
  return -1;
}

function drawLegend() {
  const used = new Uint8Array(ENDS + 1), lanesPen = pen;
  for (let step = 0; step < kinds.length; step++) used[kinds[step]] = 1;
  const sign = (kind, name) => [used[kind], name, () => drawSign(kind, 10, 7)];
  const arrow = (kind, name) => [used[kind], name, () => drawArrow(kind, 0, 7, 20, 7)];
  const entries = [
    ...[[RUNS, "running"], [YIELDS, "ready"], [BLOCKS, "blocked"]].map(([kind, name]) => [true, name, () => drawState(kind, 0, 0, 20)]),
    [stuck.size, "stuck", () => drawState(BLOCKS, 0, 0, 20, true)],
    [used[ACQUIRES] || used[SHARES], "holds a lock", () => drawHold(0, 2, 20, 10)],
    arrow(SPAWNS, "spawn"), arrow(WAKES, "wake-up"), arrow(RUNS, "hand-over"),
    sign(KEPT, "kept preemption"), sign(PREEMPTED, "preempted"), sign(CALLS, "system call"), sign(READINESS, "I/O ready"), sign(TIMER, "timer"),
    sign(SIGNAL, "signal"), sign(MIGRATES, "migration"), sign(STDOUT, "output"), sign(STDERR, "error output"), sign(EXITS, "ends"),
  ];
  byId("legend").replaceChildren(...entries.filter(([present]) => present).map(([, name, paint]) => {
    const sample = make("canvas", { width: 40, height: 28 });
    pen = sample.getContext("2d");
    pen.scale(2, 2);
    paint();
    return make("span", {}, sample, name);
  }));
  pen = lanesPen;
}
