// The time series. They share one time axis and one cursor.
const DASHES = ["solid", "dash", "dot", "dashdot"];
const BAND = { color: PALE, width: 6 };  // for what the solvers' lines are compared with

// A solver here is its columns, with its `name` and the `style` of its lines.
function solversOf({ series, solvers, colours }) {
  return series.map((columns, index) => ({
    ...columns,
    name: solvers[index],
    style: { color: colours.solvers[index % colours.solvers.length], dash: DASHES[index % DASHES.length] },
  }));
}

function line(solver, column, name = solver.name, style = solver.style) {
  return {
    x: solver.time.map(utc),
    y: solver[column],
    name,
    line: { width: 1.8, ...style },
    mode: solver.time.length < 20 ? "lines+markers" : "lines",
  };
}

const linesOf = (solvers, column) => solvers.map((solver) => line(solver, column));
const inGbps = (trace) => ({ ...trace, y: trace.y.map((mbps) => (mbps === null ? null : mbps / 1e3)) });

function trafficSeries(solvers) {
  const traces = solvers[0].demand_mbps ? [line(solvers[0], "demand_mbps", "demand", BAND)] : [];
  for (const solver of solvers.filter((each) => each.delivered_mbps)) {
    const thin = { ...solver.style, dash: "solid", width: 0.7 };
    const bound = line(solver, "delivered_bound_mbps", `${solver.name}, bound`, thin);
    traces.push(line(solver, "delivered_mbps"), { ...bound, mode: "lines" });
  }
  const title = "Demand, delivered traffic and its bound (Gbit/s)";
  return { title, main: true, legend: true, traces: traces.map(inGbps) };
}

function beamSeries(solvers) {
  const crosses = solvers.map((solver) => ({
    ...line(solver, "beams", `${solver.name}, infeasible`, {}),
    y: solver.beams.map((beams, at) => (solver.feasible[at] === 0 ? beams : null)),
    mode: "markers",
    marker: { symbol: "x", size: 8, color: solver.style.color },
    showlegend: false,
    hoverinfo: "skip",
  }));
  const traces = [line(solvers[0], "lower_bound", "lower bound", BAND), ...linesOf(solvers, "beams"), ...crosses];
  return { title: "Beams, over the lower bound", main: true, legend: true, traces };
}

// The radio's causes have the colours that they have on the map.
function unmetSeries(solver, { limits, colours }) {
  const others = [colours.alert, ...colours.solvers];
  const traces = limits.map((cause, at) => {
    const isOfTheRadio = at < CAUSES.length;
    const style = isOfTheRadio ? { color: CAUSE_COLOURS[at] } : { color: others[at - CAUSES.length], dash: "dot" };
    return line(solver, `unmet by ${cause}`, cause, style);
  });
  const title = `Demand that ${solver.name} leaves unmet, by cause (Gbit/s)`;
  return { title, legend: true, traces: traces.filter((trace) => trace.y).map(inGbps) };
}

function demandSeries(solvers) {
  const traces = [line(solvers[0], "demand_mbps", "demand", BAND), ...linesOf(solvers, "delivered_mbps")];
  return { title: "Demand (Gbit/s), and what is carried", legend: true, traces: traces.map(inGbps) };
}

function elevationSeries(solver) {
  const traces = [
    line(solver, "highest", "highest", { color: SLATE }),
    line(solver, "lowest", "lowest", { color: SLATE, dash: "dot" }),
  ];
  return { title: "Elevation among the users (°)", legend: true, traces };
}

function feasibilitySeries(solvers, colours) {
  const traces = solvers.map((solver) => {
    const verdicts = solver.feasible.filter((verdict) => verdict !== null);
    const either = (good, bad) => verdicts.map((isFeasible) => (isFeasible ? good : bad));
    return {
      x: solver.time.filter((_, at) => solver.feasible[at] !== null).map(utc),
      y: verdicts.map(() => solver.name),
      text: either("feasible", "infeasible"),
      name: solver.name,
      mode: "markers",
      marker: { symbol: either("circle", "x"), size: either(4, 9), color: either(solver.style.color, colours.alert) },
      hoverinfo: "text+name",
    };
  });
  const yaxis = { type: "category", range: [solvers.length - 0.5, -0.5] };
  return { title: "Feasible (●) or not (✕)", traces, yaxis };
}

function qubitSeries(solvers) {
  const traces = solvers.flatMap((solver) => [
    line(solver, "qubits_full", `${solver.name}, full`, { ...solver.style, dash: "dot" }),
    {
      ...line(solver, "qubits_reduced", `${solver.name}, reduced`),
      mode: "markers",
      marker: { size: 5, color: solver.style.color },
    },
  ]);
  const yaxis = { type: "log", dtick: 1, rangemode: "normal" };
  return { title: "Qubits before and after reduction (none left: no dot)", legend: true, traces, yaxis };
}

// Those that this run has anything to show in. The `main` ones stand beside the map.
function chartsOf(data) {
  const solvers = solversOf(data);
  const first = solvers[0];
  const plain = (title, column) => ({ title, traces: linesOf(solvers, column) });
  const withAny = (column) => solvers.filter((solver) => solver[column].some(Boolean));
  const hasRadio = Boolean(data.map.radio);

  const charts = hasRadio ? [trafficSeries(solvers)] : [];
  charts.push(beamSeries(solvers));
  charts.push(...solvers.map((solver) => unmetSeries(solver, data)).filter((chart) => chart.traces.length));
  if (!hasRadio && first.demand_mbps) charts.push(demandSeries(solvers));

  charts.push({ title: "Users in view", main: !hasRadio, traces: [line(first, "users", "users", { color: SLATE })] });
  charts.push(elevationSeries(first));
  charts.push(feasibilitySeries(solvers, data.colours));
  if (withAny("unserved").length) charts.push(plain("Unserved users", "unserved"));
  charts.push(plain("Beams that break within the slot", "broken_beams"));
  charts.push(plain("Users reassigned to another beam", "reassigned_users"));
  if (withAny("handovers").length) charts.push(plain("Handovers between satellites", "handovers"));
  if (first.delay_ms) charts.push(plain("Mean delay from the gateway (ms)", "delay_ms"));
  if (first.feeder_changes) charts.push(plain("Feeder links that are set up", "feeder_changes"));
  if (withAny("qubits_full").length) charts.push(qubitSeries(withAny("qubits_full")));
  charts.push(plain("Solve time (s)", "solve_s"));
  return charts;
}

function seriesLayout(chart, timeRange) {
  const isAllZero = chart.traces.every((trace) => !(trace.y ?? []).some(Boolean));
  return {
    margin: { l: 42, r: 8, t: 6, b: 36 },
    font: FONT,
    hovermode: "x",
    showlegend: Boolean(chart.legend),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { type: "date", range: [...timeRange], gridcolor: "#eef1f4", nticks: 6, tickangle: 0 },
    yaxis: { ...AXIS, rangemode: "tozero", ...(isAllZero && { range: [-0.05, 1], dtick: 1 }), ...chart.yaxis },
  };
}

class TimeSeries {
  constructor(data, onPick) {
    this.data = data;
    this.onPick = onPick;
    this.charts = [];
    this.time = null;
  }

  timeRange() {
    const times = this.data.series.flatMap((own) => [own.time[0], own.time.at(-1)]).filter(Number.isFinite);
    const start = Math.min(...times);
    const end = Math.max(...times);
    const halfASlot = this.data.slotSeconds * 500;
    const pad = Math.max((end - start) / 60, halfASlot);
    return [utc(start - pad), utc(end + pad)];
  }

  async draw() {
    // All boxes come first, so that each has its final size when it is drawn.
    for (const chart of chartsOf(this.data)) {
      const box = chartBox(chart.main ? "main-series" : "series", chart.title);
      const cursor = document.createElement("div");
      cursor.className = "cursor";
      box.append(cursor);
      this.charts.push({ ...chart, plot: box.querySelector(".plot"), cursor });
    }

    for (const chart of this.charts) {
      const options = { responsive: true, displayModeBar: false, doubleClick: "reset" };
      await Plotly.newPlot(chart.plot, chart.traces, seriesLayout(chart, this.timeRange()), options);
      chart.plot.on("plotly_click", ({ points: [point] }) => this.onPick(point.xaxis.d2c(point.x)));
      chart.plot.on("plotly_afterplot", () => this.point(this.time));
      chart.plot.on("plotly_relayout", () => this.follow(chart));
    }
  }

  // Zooming one chart zooms them all.
  follow(leader) {
    const range = leader.plot.layout.xaxis.range;
    for (const { plot } of this.charts) {
      if (String(plot.layout.xaxis.range) !== String(range)) Plotly.update(plot, {}, { "xaxis.range": [...range] });
    }
  }

  // The cursor is an element above each plot, so moving it redraws nothing.
  point(time) {
    this.time = time;
    for (const { plot, cursor } of this.charts) {
      const area = plotArea(plot);
      if (!area || time === null) continue;

      const [start, end] = plot.layout.xaxis.range.map((text) => Date.parse(`${String(text).replace(" ", "T")}Z`));
      const share = (time - start) / (end - start);
      cursor.hidden = !(share >= 0 && share <= 1);
      cursor.style.left = `${area.left + share * area.width}px`;
      cursor.style.top = `${area.top}px`;
      cursor.style.height = `${area.height}px`;
    }
  }
}
