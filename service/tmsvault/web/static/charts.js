// Draws each [data-chart]. Its controls choose the curves, but for "range", which sets the scale.

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const MOST_NAMED = 14;

function lines(series) {
  const isCrowd = series.length > MOST_NAMED;
  return series.map(({ label }, index) => ({
    label,
    stroke: isCrowd ? "#0072B299" : COLOURS[index % COLOURS.length],
    dash: !isCrowd && index >= COLOURS.length ? [6, 4] : [],
    width: isCrowd ? 1 : 1.6,
    points: { show: false },
  }));
}

function describeCursor(plot, focused, curves) {
  const index = plot.cursor.idx;
  if (index === null || index === undefined || !focused) return null;
  const { label, values } = curves.series[focused - 1];
  return `${label}: ${values[index] ?? "no value"} at ${curves.x[index]}`;
}

function drawCurves(place, readout, curves, range) {
  const hint = readout.dataset.hint;
  const axis = { stroke: "#55626f", grid: { stroke: "#eef1f4", width: 1 }, labelFont: "12px system-ui" };
  let focused = null;
  const options = {
    width: place.clientWidth,
    height: 290,
    scales: { x: { time: false }, y: range ? { range: [-range, range] } : {} },
    axes: [{ ...axis, label: curves.xLabel, size: 32 }, { ...axis, label: curves.yLabel, size: 58 }],
    series: [{ label: curves.xLabel }, ...lines(curves.series)],
    legend: { show: curves.series.length <= MOST_NAMED, live: false },
    focus: { alpha: 0.35 },
    cursor: { focus: { prox: 25 }, points: { show: false } },
    hooks: {
      setSeries: [(_, index) => (focused = index)],
      setCursor: [(plot) => (readout.textContent = describeCursor(plot, focused, curves) ?? hint)],
    },
  };
  return new uPlot(options, [curves.x, ...curves.series.map(({ values }) => values)], place);
}

function activate(chart) {
  const place = chart.querySelector(".plot");
  const readout = chart.querySelector(".readout");
  readout.dataset.hint = readout.textContent;
  let plot = null;
  let asked = null;

  async function load() {
    const controls = [...chart.querySelectorAll("[name]")];
    const query = new URLSearchParams(controls.map(({ name, value }) => [name, value]));
    if (`${query}` === `${asked}`) return;
    asked = query;
    place.ariaBusy = "true";
    const reply = await fetch(`${chart.dataset.chart}?${query}`)
      .then((response) => response.json())
      .catch(() => ({ detail: "The curves could not be loaded. Load the page anew." }));
    if (query !== asked) return;
    place.ariaBusy = "false";
    plot?.destroy();
    readout.textContent = reply.detail ?? readout.dataset.hint;
    plot = reply.detail ? null : drawCurves(place, readout, reply, Number(query.get("range")));
  }

  chart.addEventListener("change", load);
  // On the way back to a page, a browser puts the earlier choices in again, with no event.
  window.addEventListener("pageshow", load);
  new ResizeObserver(() => plot?.setSize({ width: place.clientWidth, height: 290 })).observe(chart);
  load();
}

document.querySelectorAll("[data-chart]").forEach(activate);

document.addEventListener("click", ({ target }) => {
  const input = document.querySelector("[name=pulse]");
  if (!target.dataset.pulse || !input) return;
  input.value = target.dataset.pulse;
  input.dispatchEvent(new Event("change", { bubbles: true }));
});
