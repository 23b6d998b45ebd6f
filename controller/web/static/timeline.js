// What was measured and what is planned, as panels over one time axis. Drawn by Chart.js.

import { mark, tr } from "./words.js";

const QUARTER_MS = 900000;
const HOUR_MS = 4 * QUARTER_MS;
const AXIS_WIDTH = 36;

// Each line is [column, word, colour, format, filled].
const LOADS = ["loads_kw", mark("Moved loads"), "price", "kw", true];
const PANELS = [
  { lines: [["load_kw", mark("House"), "house", "kw"], ["pv_kw", mark("Solar"), "solar", "kw", true], LOADS], top: 0.5, hasCaptions: true },
  { lines: [["grid_kw", mark("Grid"), "grid", "kw"], ["battery_kw", mark("Battery"), "battery", "kw", true]], hasLimit: true },
  { lines: [["soc_percent", mark("State of charge"), "battery", "percent", true]], top: 100, isLevel: true },
  { lines: [["price", mark("Price per kWh"), "price", "price", true]], hasTimes: true },
];

const dark = matchMedia("(prefers-color-scheme: dark)");
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const faded = (name, opacity) => Chart.helpers.color(colour(name)).alpha(opacity).rgbString();

const shown = (lines) => lines.filter((line) => line !== LOADS || Object.keys(view.status.loads).length);

let view = null; // what is on the screen
let pointedAt = null;

export function drawTimeline(timeline, status, say) {
  const width = document.querySelector("#panels").clientWidth;
  const inputs = [timeline, say, width, dark.matches];
  if (view?.inputs.every((input, index) => input === inputs[index])) return;

  const now = Date.parse(status.time);
  const past = slotsOf(timeline.history, false);
  const plan = slotsOf(timeline.plan, true).filter((slot) => slot.end > now);
  const from = Math.min(now - 3 * HOUR_MS, Math.max(past[0]?.start ?? now, width < 600 ? now - 24 * HOUR_MS : yesterday(now, say)));
  const to = plan.at(-1)?.end ?? now + 3 * HOUR_MS;
  const slots = [...past.filter((slot) => slot.end > from && slot.end <= now), ...plan];
  if (plan.length) plan[0].start = Math.max(slots.at(-plan.length - 1)?.end ?? 0, Math.floor(plan[0].start / QUARTER_MS) * QUARTER_MS);
  view = { inputs, say, status, now, from, to, slots, ticks: ticksBetween(from, to, width, say) };
  PANELS.forEach(drawPanel);
  showValues();
}

function slotsOf(columns, planned) {
  return columns.start.map((start, row) => ({
    ...Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[row]])),
    start: Date.parse(start),
    end: Date.parse(columns.end[row]),
    planned,
  }));
}

// Days and hours are found by asking for the local time of each quarter hour, which is right across clock changes.
function yesterday(now, say) {
  let instant = Math.floor(now / QUARTER_MS) * QUARTER_MS - 23 * HOUR_MS;
  const limit = now - 49 * HOUR_MS;
  const today = say.day(now);
  while (instant > limit && (say.time(instant) !== "00:00" || say.day(instant) === today)) instant -= QUARTER_MS;
  return instant;
}

function ticksBetween(from, to, width, say) {
  const everyHours = [1, 3, 6, 12].find((hours) => (hours * HOUR_MS * (width - AXIS_WIDTH)) / (to - from) > 52) ?? 24;
  const ticks = [];
  for (let value = Math.ceil(from / QUARTER_MS) * QUARTER_MS; value <= to; value += QUARTER_MS) {
    const time = say.time(value);
    const [hour, minute] = time.split(":").map(Number);
    if (minute === 0 && hour % everyHours === 0 && time !== ticks.at(-1)?.time) ticks.push({ value, time, major: hour === 0 });
  }
  return ticks;
}

function roundTicks({ min, max }) {
  const step = [0.5, 1, 2, 5, 10, 20].find((kw) => (max - min) / kw <= 6) ?? 50;
  const first = Math.ceil(min / step);
  return Array.from({ length: Math.floor(max / step) - first + 1 }, (_, index) => ({ value: (first + index) * step }));
}

function pointsOf(column, isLevel) {
  return view.slots.flatMap((slot, index) => {
    const point = (x, y = slot[column]) => ({ x, y, planned: slot.planned });
    const gap = index > 0 && slot.start > view.slots[index - 1].end ? [point(slot.start, null)] : [];
    return isLevel ? [...gap, point(slot.end)] : [...gap, point(slot.start), point(slot.end)];
  });
}

function datasetOf([column, , tone, , filled], panel) {
  const [line, plannedLine, area, plannedArea] = [1, 0.7, 0.26, 0.12].map((opacity) => faded(tone, opacity));
  return {
    data: pointsOf(column, panel.isLevel),
    borderWidth: panel.isLevel ? 2 : 1.3,
    fill: filled ? "origin" : false,
    segment: {
      borderColor: ({ p1 }) => (p1.raw.planned ? plannedLine : line),
      backgroundColor: ({ p1 }) => (p1.raw.planned ? plannedArea : area),
    },
  };
}

function drawPanel(panel) {
  panel.chart ??= makeChart(panel);
  const { chart } = panel;
  const { say, from, to, ticks } = view;
  const limit = panel.hasLimit ? view.status.contract_kva : null;
  chart.data.datasets = shown(panel.lines).map((line) => datasetOf(line, panel));
  if (limit) {
    const data = [from, to].map((x) => ({ x, y: limit }));
    chart.data.datasets.push({ data, borderColor: colour("limit"), borderWidth: 1.3, borderDash: [5, 4] });
  }
  const [soft, line] = [colour("soft"), colour("line")];
  const text = { color: soft, font: { family: "system-ui, sans-serif", size: 11 } };
  chart.options.scales = {
    x: {
      type: "linear", min: from, max: to,
      afterBuildTicks: (axis) => (axis.ticks = ticks.map((tick) => ({ ...tick }))),
      afterFit: (axis) => (axis.paddingLeft = axis.paddingRight = 0),
      border: { display: false },
      grid: { drawTicks: false, color: ({ tick }) => (tick?.major ? line : "transparent") },
      ticks: {
        ...text, display: Boolean(panel.hasTimes), autoSkip: false, maxRotation: 0, padding: 6,
        callback: (value, index) => (ticks[index].major ? say.day(value) : ticks[index].time),
      },
    },
    y: {
      beginAtZero: true, suggestedMax: limit ? limit * 1.05 : panel.top, bounds: limit ? "data" : "ticks",
      afterBuildTicks: (axis) => limit && (axis.ticks = roundTicks(axis)),
      afterFit: (axis) => Object.assign(axis, { width: AXIS_WIDTH, paddingTop: 0, paddingBottom: 0 }),
      border: { display: false },
      grid: { drawTicks: false, color: line },
      ticks: { ...text, padding: 6, maxTicksLimit: panel.hasLimit ? 6 : 4, callback: (value) => say.plain(value) },
    },
  };
  chart.canvas.setAttribute("aria-label", shown(panel.lines).map(([, word]) => tr(word)).join(", "));
  chart.resize();
  chart.update();
}

function makeChart(panel) {
  const plot = Object.assign(document.createElement("div"), { className: panel.hasLimit ? "plot tall" : "plot" });
  const canvas = plot.appendChild(document.createElement("canvas"));
  canvas.setAttribute("role", "img");
  panel.legend = Object.assign(document.createElement("div"), { className: "legend" });
  document.querySelector("#panels").append(panel.legend, plot);
  const point = (event) => pointAt(panel.chart.scales.x.getValueForPixel(event.offsetX));
  canvas.addEventListener("pointerdown", point);
  canvas.addEventListener("pointermove", point);
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && pointAt(null));
  return new Chart(canvas, {
    type: "line",
    options: {
      animation: false, maintainAspectRatio: false, events: [], parsing: false,
      layout: { padding: { top: panel.hasCaptions ? 18 : 7, bottom: panel.hasTimes ? 0 : 7, right: 14 } },
      elements: { point: { radius: 0 }, line: { borderJoinStyle: "round" } },
      plugins: { legend: { display: false }, tooltip: { enabled: false }, colors: { enabled: false } },
    },
    plugins: [{ id: "marks", afterDatasetsDraw: (chart) => chart.scales.x && drawMarks(chart, panel) }],
  });
}

function drawMarks({ ctx, chartArea: area, scales }, panel) {
  const rule = (instant, tone) => {
    ctx.fillStyle = colour(tone);
    ctx.fillRect(Math.round(scales.x.getPixelForValue(instant)), panel.hasCaptions ? 2 : 0, 1, area.bottom + 4);
  };
  ctx.save();
  rule(view.now, "ink");
  if (pointedSlot()) rule(pointedAt, "soft");
  if (panel.hasCaptions) {
    const x = scales.x.getPixelForValue(view.now);
    Object.assign(ctx, { fillStyle: colour("soft"), font: "600 11px system-ui, sans-serif", textAlign: "left" });
    if (view.slots.at(-1)?.planned) ctx.fillText(tr("Plan"), x + 7, 11);
    ctx.textAlign = "right";
    ctx.fillText(tr("Measured"), x - 6, 11);
  }
  ctx.restore();
}

const pointedSlot = () => view.slots.find((slot) => slot.start <= pointedAt && pointedAt < slot.end);

function pointAt(instant) {
  pointedAt = instant;
  showValues();
  for (const panel of PANELS) panel.chart.draw();
}

/** The legends give the unit, or the values of the quarter hour under the pointer. */
function showValues() {
  const { say, status } = view;
  const slot = pointedSlot();
  const units = { kw: "kW", percent: "%", price: status.currency };
  const entry = (word, tone, value) => {
    const item = Object.assign(document.createElement("span"), { className: tone, textContent: tr(word) });
    item.append(Object.assign(document.createElement(slot ? "b" : "small"), { textContent: value }));
    return item;
  };
  for (const { legend, lines, hasLimit } of PANELS) {
    legend.replaceChildren(...shown(lines).map(([column, word, tone, format]) => entry(word, tone, slot ? say[format](slot[column]) : units[format])));
    if (hasLimit && status.contract_kva) legend.append(entry(mark("Contract"), "limit", say.kva(status.contract_kva)));
  }
  document.querySelector("#pointed").textContent = slot
    ? `${slot.planned ? tr("Plan") : tr("Measured")} · ${say.day(slot.start)}, ${say.time(slot.start)}–${say.time(slot.end)}`
    : "";
}
