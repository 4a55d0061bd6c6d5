// The run: its steps, as page.go packs them, and indexes over them.

// The kinds of step, as in timeline.go.
const [RUNS, BLOCKS, YIELDS, PREEMPTED, KEPT, EXITS, SPAWNS, WAKES, TIMER, READINESS,
  ACQUIRES, SHARES, RELEASES, CALLS, SIGNAL, MIGRATES, STDOUT, STDERR, ENDS] = Array(19).keys();

const TICK_TIME = 10;
const LOCK_ROWS = 3; // a lock that is taken inside so many others shares the last row

const byId = id => document.getElementById(id);

let run; // pageData
let kinds, ticks, times, lanes, others, objects, stacks, texts; // a column for each field of a step
let states; // by lane, the steps that set its state
let acts; // by lane, its own steps
let marks; // by lane, those of them that are drawn as a sign
let holds; // by lane and row, the steps that take a lock
let releasedAt; // for such a step, the one that releases the lock, or 0
let lockRows; // by lane, how many rows it needs

function decodeBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return bytes;
}

async function load() {
  const packed = new Response(decodeBase64(byId("data").textContent)).body;
  const bytes = new Uint8Array(await new Response(packed.pipeThrough(new DecompressionStream("deflate-raw"))).arrayBuffer());
  let at = bytes.indexOf(10);
  run = JSON.parse(new TextDecoder().decode(bytes.subarray(0, at++)));
  const column = Type => {
    const values = new Type(run.steps);
    at = readVarints(bytes, at, values);
    return values;
  };
  kinds = column(Uint8Array);
  ticks = column(Float64Array);
  times = column(Float64Array);
  [lanes, others, objects, stacks, texts] = Array.from({ length: 5 }, () => column(Int32Array));
  addUp(ticks, times, lanes);
  index(kinds, lanes, others, objects);
}

function readVarints(bytes, at, values) {
  for (let i = 0; i < values.length; i++) {
    let byte = bytes[at++], value = byte & 127;
    for (let scale = 128; byte > 127; scale *= 128) {
      byte = bytes[at++];
      value += (byte & 127) * scale;
    }
    values[i] = value;
  }
  return at;
}

function addUp(ticks, times, lanes) {
  let tick = 0, time = 0, lane = 0;
  for (let i = 0; i < ticks.length; i++) {
    const half = Math.floor(times[i] / 2);
    times[i] = time += (2 * half === times[i] ? half : -half - 1) + TICK_TIME * ticks[i];
    ticks[i] = tick += ticks[i];
    lanes[i] = lane += lanes[i] >>> 1 ^ -(lanes[i] & 1);
  }
}

// groupBy returns a function that gives the steps with a key, in order. A negative key is none.
function groupBy(keys, count) {
  const starts = new Int32Array(count + 1);
  for (let i = 0; i < keys.length; i++) if (keys[i] >= 0) starts[keys[i] + 1]++;
  for (let key = 0; key < count; key++) starts[key + 1] += starts[key];
  const steps = new Int32Array(starts[count]), next = starts.slice();
  for (let i = 0; i < keys.length; i++) if (keys[i] >= 0) steps[next[keys[i]]++] = i;
  return key => steps.subarray(starts[key], starts[key + 1]);
}

const isMark = kind => kind >= CALLS && kind !== ENDS || kind === TIMER || kind === READINESS || kind === PREEMPTED;

function index(kinds, lanes, others, objects) {
  const count = run.lanes.length, keys = new Int32Array(kinds.length);
  for (let i = 0; i < keys.length; i++) keys[i] = kinds[i] <= EXITS ? lanes[i] : kinds[i] <= READINESS && others[i] ? others[i] : -1;
  states = groupBy(keys, count);
  for (let i = 0; i < keys.length; i++) keys[i] = isMark(kinds[i]) ? lanes[i] : -1;
  marks = groupBy(keys, count);
  acts = groupBy(lanes, count);

  const released = releasedAt = new Int32Array(keys.length), rows = lockRows = new Uint8Array(count);
  const held = Array.from({ length: count }, () => []); // a step in each row, or -1
  for (let i = 0; i < keys.length; i++) {
    keys[i] = -1;
    if (kinds[i] === ACQUIRES || kinds[i] === SHARES) {
      const slots = held[lanes[i]];
      let slot = 0;
      while (slot < slots.length && slots[slot] >= 0) slot++;
      slots[slot] = i;
      const row = Math.min(slot, LOCK_ROWS - 1);
      keys[i] = lanes[i] * LOCK_ROWS + row;
      rows[lanes[i]] = Math.max(rows[lanes[i]], row + 1);
    } else if (kinds[i] === RELEASES) {
      const slots = held[others[i]];
      let slot = slots.length - 1;
      while (slot >= 0 && (slots[slot] < 0 || objects[slots[slot]] !== objects[i])) slot--;
      if (slot >= 0) {
        released[slots[slot]] = i;
        slots[slot] = -1;
      }
    }
  }
  holds = groupBy(keys, count * LOCK_ROWS);
}

// firstWhere returns the least n in [low, high) for which a test that stays true holds, or high.
function firstWhere(low, high, test) {
  while (low < high) {
    const middle = low + high >>> 1;
    if (test(middle)) high = middle; else low = middle + 1;
  }
  return low;
}

const grouped = n => Math.round(n).toLocaleString("en-US");
const threadName = lane => lane ? "thread " + run.lanes[lane].id : "outside";
const objectNames = set => run.waits[set].map(object => run.objects[object]).join(", ");
const baseName = file => file.slice(file.lastIndexOf("/") + 1);
const framesOf = step => run.stacks[stacks[step]].slice(1).map(frame => run.frames[frame]);
const placeOf = step => framesOf(step)[run.stacks[stacks[step]][0]];
const fileLine = frame => baseName(frame.file) + ":" + frame.line;

// duration writes nanoseconds, with enough digits to tell apart two that differ by grain.
function duration(nanoseconds, grain = nanoseconds / 1000) {
  const [size, unit] = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"]].find(([size]) => nanoseconds >= size) ?? [1, "ns"];
  const digits = Math.max(0, Math.ceil(Math.log10(size / Math.max(grain, 1)) - 1e-9));
  return +(nanoseconds / size).toFixed(digits) + " " + unit;
}

// sentence says what a step does, without its subject.
function sentence(step) {
  const text = run.texts[texts[step]];
  switch (kinds[step]) {
    case SPAWNS: case WAKES:
      return `${text} ${threadName(others[step])}` + (objects[step] ? ` (${objectNames(objects[step])})` : "");
    case STDOUT: case STDERR:
      return (kinds[step] === STDOUT ? "prints: " : "prints to standard error: ") + text;
    case KEPT:
      return text + ", and minimising kept that";
  }
  return objects[step] ? text.replace("%s", () => objectNames(objects[step])) : text;
}
