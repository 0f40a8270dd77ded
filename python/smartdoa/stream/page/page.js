// Draws state.json a few times a second. Text only ever reaches the page through textContent.
"use strict";

const REFRESH_MS = 250;
const N_COLOURS = 8;
const SHOWN_DB = 60;
// For each convention: which way its angles turn on the screen, where they start, and its name.
const CONVENTIONS = {
  broadside: { turn: -1, low: -180, name: "degrees anticlockwise from +x, or from broadside" },
  mirrored: { turn: 1, low: -180, name: "degrees clockwise from +x, or from broadside" },
  compass: { turn: 1, low: 0, name: "degrees clockwise from north" },
  axis: { turn: 1, low: 0, name: "degrees from the array's axis" },
};

const byId = (id) => document.getElementById(id);
const colour = (track) => `c${((track ?? 1) - 1) % N_COLOURS}`;
const fixed = (value, digits) => (value == null ? "–" : value.toFixed(digits));

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function emptied(id) {
  const node = byId(id);
  node.replaceChildren();
  return node;
}

function sourcesOf(state) {
  return state.rows.flatMap((row) =>
    row.angles.map((angle, k) => ({
      row,
      angle,
      std: row.std[k],
      level: 20 * Math.log10(row.amplitudes[k] || 1e-30),
      elevation: row.elevations?.[k],
      track: row.tracks?.[k],
    })),
  );
}

/** Round values between `low` and `high`, about `count` of them, with their labels. */
function ticks(low, high, count, steps) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = (steps ?? [1, 2, 5, 10].map((m) => m * decade)).find((each) => each >= rough);
  const digits = Math.min(12, Math.max(0, -Math.floor(Math.log10(step))));
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high && found.length < 50; n++) {
    found.push([n * step, (n * step).toFixed(digits)]);
  }
  return found;
}

/** Draws a grid and its labels, and returns the functions from values to pixels. */
function axes(svg, [left, right], [bottom, top], ySteps) {
  const { width, height } = svg.getBoundingClientRect();
  const x = (value) => 40 + ((value - left) / (right - left)) * (width - 64);
  const y = (value) => height - 22 - ((value - bottom) / (top - bottom)) * (height - 30);
  for (const [value, label] of ticks(left, right, width / 110)) {
    add(svg, "line", { class: "rule", x1: x(value), x2: x(value), y1: y(bottom), y2: y(top) });
    add(svg, "text", { x: x(value), y: height - 9 }, label);
  }
  for (const [value, label] of ticks(bottom, top, height / 40, ySteps)) {
    add(svg, "line", { class: "rule", x1: x(left), x2: x(right), y1: y(value), y2: y(value) });
    add(svg, "text", { class: "end", x: 34, y: y(value) }, label);
  }
  return { x, y };
}

/** The divisor and name of the unit that suits the capture's frequencies. */
function frequencyUnit(state) {
  if (!state.rate) return [1, "cycles a sample"];
  const highest = (state.carrier ?? 0) + state.rate / 2;
  const [divisor, name] = highest >= 1e6 ? [1e6, "MHz"] : highest >= 1e4 ? [1e3, "kHz"] : [1, "Hz"];
  return [divisor, state.carrier ? name : `${name} from the centre`];
}

function drawCompass(state, sources) {
  const svg = emptied("compass");
  const { turn, low, name } = CONVENTIONS[state.convention];
  byId("convention").textContent = name;
  const { width, height } = svg.getBoundingClientRect();
  const radius = Math.min(width, height) / 2 - 34;
  const point = (angle, reach) => {
    const radians = (turn * angle * Math.PI) / 180;
    return { x: width / 2 + reach * Math.sin(radians), y: height / 2 - reach * Math.cos(radians) };
  };
  const spoke = (angle, reach, kind) => {
    const { x, y } = point(angle, reach);
    add(svg, "line", { class: kind, x1: width / 2, y1: height / 2, x2: x, y2: y });
  };
  for (const share of [1 / 3, 2 / 3, 1]) {
    add(svg, "circle", { class: "rule", cx: width / 2, cy: height / 2, r: radius * share });
  }
  for (let angle = low; angle < low + 360; angle += 30) {
    spoke(angle, radius, "rule");
    add(svg, "text", point(angle, radius + 18), `${angle === -180 ? "±180" : angle}°`);
  }

  const strongest = Math.max(...sources.map((source) => source.level));
  for (const { angle, std, level, track, row } of sources) {
    const reach = radius * (0.88 - (0.6 * Math.min(strongest - level, SHOWN_DB)) / SHOWN_DB);
    spoke(angle, reach, `bearing ${colour(track)}${row.flags.length ? " flagged" : ""}`);
    // The narrowest arc is still wide enough to see, and an unknown error is the whole circle.
    const half = Math.min(Math.max(1.96 * (std ?? 180), 0.4), 179.9);
    const [from, to] = [point(angle - turn * half, reach), point(angle + turn * half, reach)];
    const d = `M${from.x} ${from.y}A${reach} ${reach} 0 ${half > 90 ? 1 : 0} 1 ${to.x} ${to.y}`;
    add(svg, "path", { class: `error ${colour(track)}`, d });
    if (track) add(svg, "text", { class: `label ${colour(track)}`, ...point(angle, reach + 16) }, track);
  }
}

function drawSpectrum(state) {
  const svg = emptied("spectrum");
  if (!state.levels) return;
  const [divisor, unit] = frequencyUnit(state);
  byId("spectrum-units").textContent = `dB against ${unit}`;
  const span = (state.rate ?? 1) / divisor;
  const left = (state.rate ? (state.carrier ?? 0) : 0) / divisor - span / 2;
  const top = 10 * Math.ceil(Math.max(...state.levels) / 10 + 0.2);
  const bottom = Math.max(10 * Math.floor(Math.min(...state.levels) / 10), top - 120);
  const { x, y } = axes(svg, [left, left + span], [bottom, top]);

  for (const row of state.rows.filter((each) => each.bandwidth)) {
    const [from, to] = [-0.5, 0.5].map((side) => x((row.frequency + side * row.bandwidth) / divisor));
    const kind = `band ${colour(row.tracks?.[0])}`;
    add(svg, "rect", { class: kind, x: from, y: y(top), width: to - from, height: y(bottom) - y(top) });
  }
  const points = state.levels.map(
    (level, i) => `${x(left + (span * (i + 0.5)) / state.levels.length)} ${y(Math.max(level, bottom))}`,
  );
  add(svg, "path", { class: "level", d: `M${points.join("L")}` });
}

function drawTracks(state) {
  const svg = emptied("tracks");
  const dots = state.history.flatMap(([when, bearings]) => bearings.map((each) => [when, ...each]));
  byId("track-units").textContent = `degrees against ${state.time == null ? "snapshots" : "seconds"}`;
  if (!dots.length) return;
  const [first, last] = [state.history[0][0], state.history.at(-1)[0]];
  const angles = dots.map(([, angle]) => angle);
  const range = [30 * Math.ceil(Math.min(...angles) / 30 - 1), 30 * Math.floor(Math.max(...angles) / 30 + 1)];
  const { x, y } = axes(svg, [first, last > first ? last : first + 1], range, [10, 15, 30, 60, 90, 180]);

  // Dots, not lines: a gap between bursts stays a gap, and nothing is drawn across ±180°.
  const trails = new Map();
  for (const [when, angle, track] of dots) {
    if (!trails.has(track)) trails.set(track, []);
    trails.get(track).push([x(when), y(angle)]);
  }
  for (const [track, trail] of trails) {
    const d = trail.map(([across, down]) => `M${across.toFixed(1)} ${down.toFixed(1)}h0`).join("");
    add(svg, "path", { class: `trail ${colour(track)}`, d });
    const [across, down] = trail.at(-1);
    if (track) add(svg, "text", { class: `label ${colour(track)}`, x: across + 13, y: down }, track);
  }
}

function listSources(state, sources) {
  const [divisor, unit] = frequencyUnit(state);
  const columns = [
    ["Track", (s) => s.track, 0],
    [`Frequency (${unit})`, (s) => (s.row.frequency ?? NaN) / divisor, divisor > 1e3 ? 4 : 2],
    ["Width (kHz)", (s) => (s.row.bandwidth ?? NaN) / 1e3, 1],
    ["Bearing (°)", (s) => s.angle, 1],
    ["± 95% (°)", (s) => 1.96 * (s.std ?? Infinity), 2],
    ["Elevation (°)", (s) => s.elevation, 1],
    ["Level (dB)", (s) => s.level, 1],
  ].filter(([, value]) => sources.some((source) => !Number.isNaN(value(source) ?? NaN)));

  const [head, body] = [emptied("columns"), emptied("sources")];
  for (const [title] of columns) add(head, "th", {}, title);
  add(head, "th", {}, sources.length ? "Flags" : "None in this block");
  for (const source of sources) {
    const line = add(body, "tr");
    for (const [title, value, digits] of columns) {
      const kind = title === "Track" ? { class: `track ${colour(source.track)}` } : {};
      add(line, "td", kind, fixed(value(source), digits));
    }
    add(line, "td", { class: "flags" }, source.row.flags.join(" "));
  }

  const causes = emptied("causes");
  for (const row of state.rows) {
    const where = row.frequency == null ? "" : ` at ${+(row.frequency / divisor).toFixed(4)} ${unit}`;
    for (const [flag, cause] of Object.entries(row.causes)) add(causes, "li", {}, `${flag}${where}: ${cause}`);
  }
  const notices = emptied("notices");
  for (const notice of state.notices) add(notices, "li", {}, notice);
}

function showStatus(text, isStale) {
  byId("status").textContent = text;
  byId("status").classList.toggle("stale", isStale);
}

function draw(state) {
  byId("name").textContent = state.name;
  document.title = `smartdoa: ${state.name}`;
  const sources = sourcesOf(state).filter((source) => source.angle != null);
  drawCompass(state, sources);
  drawSpectrum(state);
  drawTracks(state);
  listSources(state, sources);
  const facts = [state.blocks ? `${state.blocks} blocks` : "Waiting for the first block"];
  if (state.time != null) facts.push(`${state.time.toFixed(1)} s`);
  if (state.dropped) facts.push(`${state.dropped} dropped`);
  if (state.ended) facts.push("the source has ended");
  else if (state.age > 3) facts.push(`no new block for ${state.age.toFixed(0)} s`);
  showStatus(facts.join(" · "), state.ended || state.age > 3);
}

async function refresh() {
  try {
    const state = await fetch("state.json").then((response) => response.json(), () => null);
    if (state) draw(state);
    else showStatus("The program is not answering, so these bearings are old", true);
  } finally {
    setTimeout(refresh, REFRESH_MS);
  }
}

refresh();
