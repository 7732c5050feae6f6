// The time series. They share one time axis and one cursor.
const DASHES = ["solid", "dash", "dot", "dashdot"];
const utc = (ms) => new Date(ms).toISOString().slice(0, 23);

function chartsOf(data) {
  const { series, solvers, colours } = data;
  const first = series[0];
  const line = (own, column, name, style) => ({
    x: own.time.map(utc), y: own[column], name: name, line: { width: 1.8, ...style },
    mode: own.time.length < 20 ? "lines+markers" : "lines",
  });
  const style = (index) => ({ color: colours.solvers[index % colours.solvers.length], dash: DASHES[index % DASHES.length] });
  const each = (column) => series.map((own, index) => line(own, column, solvers[index], style(index)));
  const any = (column) => series.some((own) => own[column].some((value) => value));
  const grey = { color: "#566370" };

  const failures = series.map((own, index) => ({
    ...line(own, "beams", `${solvers[index]}, infeasible`, {}), mode: "markers", showlegend: false, hoverinfo: "skip",
    y: own.beams.map((beams, at) => (own.feasible[at] === 0 ? beams : null)), marker: { symbol: "x", size: 8, color: style(index).color },
  }));
  const strips = series.map((own, index) => ({
    x: own.time.filter((_, at) => own.feasible[at] !== null).map(utc), mode: "markers", name: solvers[index], hoverinfo: "text+name",
    ...(() => {
      const feasible = own.feasible.filter((value) => value !== null);
      return {
        y: feasible.map(() => solvers[index]), text: feasible.map((good) => (good ? "feasible" : "infeasible")),
        marker: { symbol: feasible.map((good) => (good ? "circle" : "x")), size: feasible.map((good) => (good ? 4 : 9)), color: feasible.map((good) => (good ? style(index).color : colours.alert)) },
      };
    })(),
  }));
  const qubits = series.flatMap((own, index) => (own.qubits_full.some((value) => value) ? [
    line(own, "qubits_full", `${solvers[index]}, full`, { ...style(index), dash: "dot" }),
    { ...line(own, "qubits_reduced", `${solvers[index]}, reduced`, style(index)), mode: "markers", marker: { size: 5, color: style(index).color } },
  ] : []));

  const scaled = (trace) => ({ ...trace, y: trace.y.map((value) => (value === null ? null : value / 1e3)) });
  const traffic = series.some((own) => own.delivered_mbps) && [
    first.demand_mbps && line(first, "demand_mbps", "demand", { color: "#c3cad2", width: 6 }),
    ...series.flatMap((own, index) => (own.delivered_mbps ? [
      line(own, "delivered_mbps", solvers[index], style(index)),
      { ...line(own, "delivered_bound_mbps", `${solvers[index]}, bound`, { ...style(index), dash: "solid", width: 0.7 }), mode: "lines" },
    ] : [])),
  ].filter(Boolean).map(scaled);
  const unmet = series.map((own, index) => own.demand_mbps && own.delivered_mbps && {
    title: `Demand that ${solvers[index]} leaves unmet, by cause (Gbit/s)`, legend: true,
    traces: [
      ...CAUSES.map((cause, at) => line(own, `unmet_by_${cause}_mbps`, cause, { color: CAUSE_COLOURS[at] })).filter((trace) => trace.y),
      { ...line(own, "demand_mbps", "no beam", { color: colours.alert, dash: "dot" }), y: own.demand_mbps.map((demand, at) => (demand === null ? null : demand - own.served_mbps[at])) },
    ].map(scaled),
  });

  return [
    traffic && { title: "Demand, delivered traffic and its bound (Gbit/s)", main: true, legend: true, traces: traffic },
    { title: "Beams, over the lower bound", main: true, legend: true, traces: [line(first, "lower_bound", "lower bound", { color: "#c3cad2", width: 6 }), ...each("beams"), ...failures] },
    ...unmet,
    !traffic && first.demand_mbps && { title: "Demand (Gbit/s), and what has a beam", legend: true, traces: [line(first, "demand_mbps", "demand", { color: "#c3cad2", width: 6 }), ...each("served_mbps")].map(scaled) },
    { title: "Users in view", main: !traffic, traces: [line(first, "users", "users", grey)] },
    { title: "Elevation among the users (°)", legend: true, traces: [line(first, "highest", "highest", grey), line(first, "lowest", "lowest", { ...grey, dash: "dot" })] },
    { title: "Feasible (●) or not (✕)", traces: strips, yaxis: { type: "category", range: [solvers.length - 0.5, -0.5] } },
    any("unserved") && { title: "Unserved users", traces: each("unserved") },
    { title: "Beams that break within the slot", traces: each("broken_beams") },
    { title: "Users reassigned to another beam", traces: each("reassigned_users") },
    any("handovers") && { title: "Handovers between satellites", traces: each("handovers") },
    qubits.length && { title: "Qubits before and after reduction (none left: no dot)", legend: true, traces: qubits, yaxis: { type: "log", dtick: 1, rangemode: "normal" } },
    { title: "Solve time (s)", traces: each("solve_s") },
  ].filter(Boolean);
}

class TimeSeries {
  constructor(data, onPick) {
    this.data = data;
    this.onPick = onPick;
    this.charts = [];
    this.time = null;
  }

  async draw() {
    const times = this.data.series.flatMap((own) => [own.time[0], own.time.at(-1)]).filter(Number.isFinite);
    const [start, end] = [Math.min(...times), Math.max(...times)];
    const pad = Math.max((end - start) / 60, this.data.slotSeconds * 500);
    for (const chart of chartsOf(this.data)) {
      const box = chartBox(chart.main ? "main-series" : "series", chart.title);
      box.append(Object.assign(document.createElement("div"), { className: "cursor" }));
      this.charts.push({ ...chart, plot: box.querySelector(".plot"), cursor: box.querySelector(".cursor") });
    }
    for (const chart of this.charts) {
      const silent = chart.traces.every((trace) => (trace.y ?? []).every((value) => !value));
      await Plotly.newPlot(chart.plot, chart.traces, {
        margin: { l: 42, r: 8, t: 6, b: 36 }, font: FONT, hovermode: "x", showlegend: Boolean(chart.legend),
        legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
        xaxis: { type: "date", range: [utc(start - pad), utc(end + pad)], gridcolor: "#eef1f4", nticks: 6, tickangle: 0 },
        yaxis: { rangemode: "tozero", fixedrange: true, automargin: true, gridcolor: "#eef1f4", zerolinecolor: "#dde2e8", ...(silent && { range: [-0.05, 1], dtick: 1 }), ...chart.yaxis },
      }, { responsive: true, displayModeBar: false, doubleClick: "reset" });
      chart.plot.on("plotly_click", (event) => this.onPick(event.points[0].xaxis.d2c(event.points[0].x)));
      chart.plot.on("plotly_afterplot", () => this.point(this.time));
      chart.plot.on("plotly_relayout", () => this.follow(chart));
    }
  }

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
      const area = plot.querySelector(".nsewdrag")?.getBoundingClientRect();
      if (!area || time === null) continue;
      const [low, high] = plot.layout.xaxis.range.map((end) => Date.parse(`${String(end).replace(" ", "T")}Z`));
      const share = (time - low) / (high - low);
      const box = plot.parentNode.getBoundingClientRect();
      cursor.hidden = !(share >= 0 && share <= 1);
      Object.assign(cursor.style, { left: `${area.left - box.left + share * area.width}px`, top: `${area.top - box.top}px`, height: `${area.height}px` });
    }
  }
}
