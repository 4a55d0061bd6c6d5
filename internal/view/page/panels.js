// The panels: one step in detail, and lists of steps. Text from the run only ever becomes text nodes.

const PAGE_OF_ROWS = 200;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const button = (label, onclick, className = "") => make("button", { onclick, className }, ...[label].flat());

function showTab(name) {
  for (const list of byId("lists").children) {
    list.hidden = list.id !== name;
    byId("tab-" + list.id).ariaPressed = list.id === name;
  }
}

function stepRow(step, text) {
  if (step < 0) return make("p", {}, text);
  const row = button([make("span", { className: "tick" }, "tick " + ticks[step]), make("b", {}, threadName(lanes[step])),
    make("span", { className: "what" }, text)], () => select(step), "row");
  row.dataset.step = step;
  return row;
}

// listSteps fills a list with a page of steps from the first one on, and buttons for the other pages.
function listSteps(list, steps, describe, first = 0) {
  const turn = (label, to) => button(label, () => {
    listSteps(list, steps, describe, to);
    list.querySelector("[data-step]").focus();
  }, "row");
  const rest = steps.length - first - PAGE_OF_ROWS;
  list.replaceChildren(...first ? [turn(`${grouped(first)} earlier…`, Math.max(first - PAGE_OF_ROWS, 0))] : [],
    ...Array.from(steps.slice(first, first + PAGE_OF_ROWS), step => stepRow(step, describe(step))),
    ...rest > 0 ? [turn(`${grouped(rest)} more…`, first + PAGE_OF_ROWS)] : []);
}

function fillLists() {
  const { findings, failed } = run.failure, output = [];
  for (let step = 0; step < kinds.length; step++) if (kinds[step] === STDOUT || kinds[step] === STDERR) output.push(step);
  byId("findings").append(...findings.map(({ step, text }) => stepRow(step, text)));
  byId("tab-findings").hidden = !findings.length;
  byId("opening").hidden = !failed;
  byId("headline").classList.toggle("failed", failed);
  byId("headline").title = run.failure.headline;
  listSteps(byId("output"), output, step => run.texts[texts[step]], failed ? Math.max(output.length - PAGE_OF_ROWS, 0) : 0);
  if (!output.length) byId("output").append(make("p", { className: "faint" }, "No output is here."));
  byId("tab-output").append(` (${grouped(output.length)})`);
  byId("object-names").append(...run.objects.slice(1, 2000).map(value => make("option", { value })));
  byId("contents").append(...run.caveats.map(text => make("div", {}, "Note: " + text + ".")));
  showTab(findings.length ? "findings" : "output");
}

// fillCrowd counts the threads of each function, in a run that has too many to see at once.
function fillCrowd() {
  const counts = new Map();
  for (const { name } of run.lanes.slice(1)) if (name) counts.set(name, (counts.get(name) ?? 0) + 1);
  byId("crowd").hidden = run.lanes.length <= 10 || !counts.size;
  byId("crowd").append(...[...counts].sort((a, b) => b[1] - a[1]).slice(0, 30).map(([name, count]) =>
    button([make("span", {}, `${grouped(count)} × `), name], () => filterBy("thread-filter", name), "frame")));
}

function filterBy(field, value) {
  byId(field).value = value;
  applyFilters();
}

// shownStack returns the step whose stack tells where a step is. A thread that starts to run is where it last stopped.
function shownStack(step) {
  if (kinds[step] !== RUNS && kinds[step] !== TIMER && kinds[step] !== READINESS) return step;
  const list = acts(lanes[step]);
  for (let n = firstWhere(0, list.length, n => list[n] >= step) - 1; n >= 0; n--) {
    if (kinds[list[n]] !== TIMER && kinds[list[n]] !== READINESS && stacks[list[n]]) return list[n];
    if (kinds[list[n]] <= EXITS && kinds[list[n]] !== YIELDS) break;
  }
  // On its first run it has no such place, so the next one that is known serves.
  const ahead = firstWhere(0, list.length, n => list[n] > step);
  return list.subarray(ahead, ahead + 8).find(later => stacks[later]) ?? step;
}

function sourceOf(frame) {
  const lines = run.sources[frame.file];
  if (lines?.[frame.line] === undefined) return [make("p", { className: "faint" }, `The trace holds no source for ${baseName(frame.file)}: only the main module's.`)];
  const numbers = [-2, -1, 0, 1, 2].map(offset => frame.line + offset).filter(n => n in lines), digits = String(numbers.at(-1)).length;
  return [make("div", { className: "source" }, ...numbers.map(n =>
    make("div", { className: n === frame.line ? "here" : "" }, `${n === frame.line ? "▶" : " "} ${String(n).padStart(digits)}  ${lines[n]}`)))];
}

function commandFor(step) {
  // The tick of a hand-over belongs to the thread that leaves, and the next to the one that runs.
  const list = states(lanes[step]), since = list[firstWhere(0, list.length, n => list[n] > step) - 1];
  const resumed = since >= run.carried && kinds[since] === RUNS && ticks[since] === ticks[step];
  const tick = Math.min(ticks[step] + (resumed ? 1 : 0), run.last);
  const command = make("code", { id: "command" }, run.command, make("span", {}, "--seek " + tick));
  const copy = button("Copy", () => {
    getSelection().selectAllChildren(command);
    copy.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
  });
  return make("div", { className: "line" }, command, copy);
}

function lengthOf(step) {
  let end = releasedAt[step];
  if (kinds[step] <= KEPT) {
    const list = states(lanes[step]);
    end = list[firstWhere(0, list.length, n => list[n] > step)];
  } else if (kinds[step] !== ACQUIRES && kinds[step] !== SHARES) return "";
  return end ? ` · lasts ${grouped(ticks[end] - ticks[step])} ticks, ${duration(times[end] - times[step])}` : " · lasts to the end";
}

function showDetail(step) {
  if (step < 0) {
    byId("detail").replaceChildren(make("h2", {}, "No step is selected"),
      make("p", {}, "Click a bar, a sign or a line of output, or use the arrow keys, to see its stack, its source and the command that debugs it."));
    return;
  }
  const lane = lanes[step], located = shownStack(step), frames = framesOf(located), source = make("div", { id: "source" });
  const choose = n => {
    source.replaceChildren(...sourceOf(frames[n]));
    rows.forEach((row, m) => { row.ariaCurrent = m === n; });
  };
  const rows = frames.map((frame, n) => Object.assign(
    button([frame.fn + " ", make("span", {}, fileLine(frame))], () => choose(n), "frame"), { title: frame.file }));
  const withSource = frames.findIndex(frame => run.sources[frame.file]);
  if (frames.length) choose(withSource >= 0 ? withSource : run.stacks[stacks[located]][0]);
  const only = (field, value) => button("Only " + (field === "thread-filter" ? threadName(lane) : value), () => filterBy(field, value));
  const heading = located === step ? "Stack" : located < step ? "Stack, where it last stopped" : "Stack, at its next step";
  byId("detail").replaceChildren(
    make("h2", {}, (lane && kinds[step] !== ENDS ? threadName(lane) + " " : "") + sentence(step)),
    make("p", { className: "faint" }, `${step < run.carried ? "since before " : ""}tick ${ticks[step]} · ${duration(times[step])}${lengthOf(step)}`),
    source, ...run.command ? [commandFor(step)] : [],
    ...frames.length ? [make("h3", {}, heading), make("div", { id: "stack" }, ...rows)] : [make("p", { className: "faint" }, "This step has no stack.")],
    make("div", { className: "line" }, ...lane ? [only("thread-filter", run.lanes[lane].id)] : [],
      ...run.waits[objects[step]].slice(0, 4).map(object => only("object-filter", run.objects[object]))));
}

// stepsMatching returns the steps whose words, objects or stack have the text, and the first of each thread whose name has.
function stepsMatching(text) {
  const has = words => words.toLowerCase().includes(text);
  const table = (items, test) => Uint8Array.from(items, item => test(item) ? 1 : 0);
  const inFrame = table(run.frames, frame => has(frame.fn) || has(fileLine(frame)) && frame.line > 0), inObject = table(run.objects, has);
  const inStack = table(run.stacks, stack => stack.slice(1).some(frame => inFrame[frame]));
  const inSet = table(run.waits, set => set.some(object => inObject[object]));
  const inText = table(run.texts, has), inName = table(run.lanes, lane => has(lane.name) || text === "thread " + lane.id);
  const found = [], spanning = new Map(); // whether a phrase has the text once its objects are put in
  for (let step = 0; step < kinds.length; step++) {
    if (view.rowOf[lanes[step]] < 0) continue;
    let hit = inText[texts[step]] || inSet[objects[step]] || inStack[stacks[step]] || inName[lanes[step]];
    if (!hit && objects[step] && kinds[step] !== WAKES && text.includes(" ")) {
      const key = texts[step] * run.waits.length + objects[step];
      if (!spanning.has(key)) spanning.set(key, has(sentence(step)));
      hit = spanning.get(key);
    }
    inName[lanes[step]] = 0;
    if (hit && passes(step)) found.push(step);
  }
  return found;
}
