// Draws each canvas from its data-chart attribute, which charts.py fills.
const style = getComputedStyle(document.documentElement);
const paint = (name) => (Array.isArray(name) ? name.map(paint) : style.getPropertyValue(`--${name}`).trim());
const symbol = (unit) => (unit === "EUR" ? "€" : unit);
const amount = (value, unit, decimals) =>
  `${value.toLocaleString(document.documentElement.lang, { minimumFractionDigits: decimals, maximumFractionDigits: decimals ?? 3 })} ${symbol(unit)}`;
const clock = (hours) => new Date(Math.round(hours * 60) * 60000).toISOString().slice(11, 16);

Object.assign(Chart.defaults, { animation: false, maintainAspectRatio: false, color: paint("soft"), borderColor: paint("line") });
Chart.defaults.devicePixelRatio = Math.max(2, devicePixelRatio); // sharp on paper too
Chart.defaults.font.family = "system-ui, sans-serif";
Chart.defaults.plugins.legend.align = "end";
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 11, boxHeight: 11 });

function valueAxis(unit, more) {
  const isMoney = !["kW", "%"].includes(unit);
  const callback = (value, _, ticks) => amount(value, unit, isMoney && ticks.some((tick) => tick.value % 1) ? 2 : undefined);
  return { beginAtZero: true, ticks: { maxTicksLimit: 6, callback }, ...more };
}

function widest(context, lines) {
  context.font = `${Chart.defaults.font.size}px ${Chart.defaults.font.family}`;
  return Math.max(...lines.map((line) => context.measureText(line).width));
}

function bars({ kind, labels, unit, series }) {
  const across = kind === "across";
  const totals = labels.map((_, row) => series.reduce((sum, one) => sum + one.values[row], 0));
  const decimals = Math.max(...totals.map(Math.abs)) < 100 && !totals.every(Number.isInteger) ? 2 : 0;
  const names = { stacked: across, grid: { display: false }, ticks: { color: paint("ink"), autoSkip: !across } };
  // Chart.js gives names at most half the width, which cuts them off on a phone.
  if (across) names.afterFit = (axis) => (axis.width = widest(axis.ctx, labels.flat()) + 14);
  const values = valueAxis(unit, { stacked: across });
  const writeTotals = {
    id: "totals",
    afterDatasetsDraw(chart) {
      Object.assign(chart.ctx, { font: "600 13px system-ui, sans-serif", fillStyle: paint("ink"), textBaseline: "middle", textAlign: "left" });
      totals.forEach((total, row) => {
        const end = series.reduce((sum, one) => sum + Math.max(one.values[row], 0), 0);
        const x = chart.scales.x.getPixelForValue(end) + 6;
        chart.ctx.fillText(amount(total, unit, decimals), x, chart.scales.y.getPixelForValue(row));
      });
    },
  };
  return {
    type: "bar",
    data: {
      labels,
      datasets: series.map((one) => ({ label: one.name, data: one.values, backgroundColor: paint(one.colour), borderRadius: 2, maxBarThickness: across ? 24 : 44 })),
    },
    plugins: across ? [writeTotals] : [],
    options: {
      indexAxis: across ? "y" : "x",
      layout: { padding: { right: across ? 56 : 0 } },
      scales: across ? { x: values, y: names } : { x: names, y: values },
      plugins: {
        legend: { display: series.length > 1, onClick: null },
        tooltip: { callbacks: { label: (item) => `${item.dataset.label}: ${amount(item.raw, unit, decimals)}` } },
      },
    },
  };
}

function day({ unit, rightUnit, series }) {
  // Equal margins keep the hours of two stacked charts in line.
  const margin = { afterFit: (axis) => (axis.width = 64) };
  const unitOf = (item) => (item.dataset.yAxisID === "right" ? rightUnit : unit);
  const hours = { stepSize: 3, maxRotation: 0, callback: (hour) => (hour === 24 ? "24:00" : clock(hour)) };
  return {
    type: "line",
    data: {
      datasets: series.map((one) => ({
        label: one.name,
        data: one.points.map(([x, y]) => ({ x, y })),
        yAxisID: one.right ? "right" : "y",
        borderColor: paint(one.colour),
        backgroundColor: paint(one.colour) + (one.filled ? "55" : ""),
        borderWidth: one.filled ? 1 : 1.6,
        segment: { borderDash: one.dashed ? [6, 4] : [] },
        fill: Boolean(one.filled),
        pointRadius: 0,
      })),
    },
    options: {
      interaction: { mode: "nearest", intersect: false },
      scales: {
        x: { type: "linear", min: 0, max: 24, ticks: hours },
        y: valueAxis(unit, { ...margin, ...(unit === "%" && { max: 100 }) }),
        right: valueAxis(rightUnit ?? "", { ...margin, position: "right", grid: { display: false }, ...(!rightUnit && { ticks: { display: false } }) }),
      },
      plugins: {
        tooltip: {
          callbacks: {
            title: ([item]) => clock(item.raw.x),
            label: (item) => `${item.dataset.label}: ${amount(item.parsed.y, unitOf(item))}`,
          },
        },
      },
    },
  };
}

for (const canvas of document.querySelectorAll("canvas[data-chart]")) {
  const chart = JSON.parse(canvas.dataset.chart);
  new Chart(canvas, chart.kind === "day" ? day(chart) : bars(chart));
}
