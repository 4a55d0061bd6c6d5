// The wait-for graph: threads on a cycle in a ring, and below it the others, each with an arrow to what it waits for.

const GRAPH_WIDTH = 390, NODE_WIDTH = 92, NODE_HEIGHT = 32;
const MOST_ON_RING = 10, MOST_BELOW = 8;

function shape(tag, attributes, ...children) {
  const element = document.createElementNS(byId("graph-picture").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const shorten = (text, most) => text.length > most ? text.slice(0, most - 1) + "…" : text;

function graphNode({ x, y, w = NODE_WIDTH }, title, note, step, onCycle) {
  const node = shape("g", { class: onCycle ? "cycle" : "", transform: `translate(${x} ${y})` },
    shape("title", {}, title + (step >= 0 ? " " + sentence(step) : "")),
    shape("rect", { x: -w / 2, y: -NODE_HEIGHT / 2, width: w, height: NODE_HEIGHT, rx: 5 }),
    shape("text", { class: "name", y: note ? -7 : 0 }, shorten(title, Math.floor(w / 7.2))),
    shape("text", { class: "small", y: 7 }, shorten(note, Math.floor(w / 6.2))));
  if (step >= 0) {
    node.setAttribute("tabindex", 0);
    node.setAttribute("role", "button");
    node.onclick = () => select(step);
    node.onkeydown = event => { if (event.key === "Enter" || event.key === " ") select(step); };
  }
  return node;
}

// graphEdge runs between the borders of two nodes. Its label lies aside by nudge, to the left of its way.
function graphEdge(from, to, label, onCycle, nudge = 0, lean = 0) {
  const dx = to.x - from.x, dy = to.y - from.y, length = Math.hypot(dx, dy), [nx, ny] = [dy / length, -dx / length];
  const border = ({ w = NODE_WIDTH }) => Math.min((w / 2 + 3) / Math.abs(dx), (NODE_HEIGHT / 2 + 3) / Math.abs(dy));
  const point = (share, aside) => [from.x + dx * share + nx * aside, from.y + dy * share + ny * aside];
  const [[x1, y1], [x2, y2]] = [point(border(from), lean), point(1 - border(to), lean)];
  // A label beside a short, level edge must clear the nodes too.
  const cramped = Math.abs(nx) < .1 && Math.abs(x2 - x1) < 6.5 * label.length;
  const x = (x1 + x2) / 2 + (nudge ? nx * (nudge + 3.4 * label.length) : 0), y = (y1 + y2) / 2 + ny * (nudge && cramped ? NODE_HEIGHT / 2 + 8 : nudge);
  const half = 3.1 * label.length;
  return [shape("line", { class: onCycle ? "cycle" : "", x1, y1, x2, y2, "marker-end": "url(#head)" }),
    shape("text", { class: "label", x: Math.min(Math.max(x, half), GRAPH_WIDTH - half), y }, label)];
}

// ringOrder follows the arrows, so that neighbours on the ring wait for each other.
function ringOrder(waiters) {
  const left = new Map(waiters.map(waiter => [waiter.lane, waiter])), ring = [];
  while (left.size) {
    const next = left.get(ring.at(-1)?.for.find(lane => left.has(lane))) ?? left.values().next().value;
    left.delete(next.lane);
    ring.push(next);
  }
  return ring;
}

const wanted = waiter => objectNames(objects[waiter.step]);
const whereStuck = step => stacks[step] ? fileLine(placeOf(step)) : run.lanes[lanes[step]].name;
const waiterNode = (waiter, at) => graphNode(at, threadName(waiter.lane), whereStuck(waiter.step), waiter.step, waiter.onCycle);

// drawRing returns the height that it takes.
function drawRing(ring, parts) {
  if (!ring.length) return 0;
  const count = ring.length, radius = count <= 2 ? 0 : 18 * count + 6, places = new Map();
  ring.forEach((waiter, n) => {
    const angle = count === 2 ? Math.PI * (n - .5) : 2 * Math.PI * n / count;
    places.set(waiter.lane, { x: GRAPH_WIDTH / 2 + 132 * Math.sin(angle), y: (radius ? 18 : 36) + radius * (1 - Math.cos(angle)) * .9 });
  });
  for (const waiter of ring) {
    const from = places.get(waiter.lane), label = shorten(wanted(waiter), 22);
    for (const lane of waiter.for.filter(lane => places.has(lane))) {
      if (lane !== waiter.lane) parts.push(...graphEdge(from, places.get(lane), label, true, 11, count === 2 ? 7 : 0));
      else parts.push(shape("path", { class: "loop", d: `M${from.x + NODE_WIDTH / 2} ${from.y - 8}c36 -14 36 30 3 16`, "marker-end": "url(#head)" }),
        shape("text", { class: "label", x: from.x + NODE_WIDTH, y: from.y - 24 }, label));
    }
    parts.push(waiterNode(waiter, from));
  }
  return Math.max(...[...places.values()].map(({ y }) => y)) + NODE_HEIGHT;
}

function drawBelow(waiters, top, parts) {
  const goals = new Map(), pitch = NODE_HEIGHT + 6;
  waiters.forEach((waiter, n) => {
    const from = { x: NODE_WIDTH / 2 + 1, y: top + pitch * (n + .5) }, text = run.texts[texts[waiter.step]];
    const holders = waiter.for.map(lane => run.lanes[lane].id).join(", ");
    const goal = holders ? "thread " + holders : wanted(waiter) || "?";
    if (!goals.has(goal) || goal === "?") {
      goals.set(goal, { x: GRAPH_WIDTH - 66, y: from.y, w: 130 });
      parts.push(graphNode(goals.get(goal), goal === "?" ? "nothing in sight" : goal, "", -1));
    }
    const label = shorten(holders ? wanted(waiter) : text.replace(" %s", ""), 24);
    parts.push(...graphEdge(from, goals.get(goal), label, false, goals.get(goal).y === from.y ? 9 : 0), waiterNode(waiter, from));
  });
  return top + pitch * waiters.length;
}

function drawGraph() {
  const waiters = run.failure.waiters;
  if (!waiters.length) return;
  const cycle = ringOrder(waiters.filter(waiter => waiter.onCycle));
  const ring = cycle.length <= MOST_ON_RING ? cycle : [];
  const below = [...cycle, ...waiters.filter(waiter => !waiter.onCycle)].slice(ring.length, ring.length + MOST_BELOW);
  const parts = [shape("marker", { id: "head", viewBox: "0 0 10 10", refX: 9, refY: 5, markerWidth: 10, markerHeight: 10, markerUnits: "userSpaceOnUse", orient: "auto" },
    shape("path", { d: "M0 0L10 5L0 10Z" }))];
  const bottom = drawBelow(below, drawRing(ring, parts), parts), omitted = waiters.length - ring.length - below.length;
  byId("graph-picture").setAttribute("viewBox", `0 0 ${GRAPH_WIDTH} ${bottom}`);
  byId("graph-picture").append(...parts);
  if (waiters.some(waiter => waiter.for.length)) byId("graph").append(make("p", { className: "faint" }, "An arrow leads to the holder of the lock that it names."));
  if (omitted) byId("graph").append(make("p", { className: "faint" }, `${omitted} more are listed under “What went wrong”.`));
  byId("graph").hidden = false;
}
