// Charts of the slot that the map shows: the satellites' load, the spread of SINR, what limits users, and a schedule.

// The columns of `plan.loads`.
const LOAD = { satellite: 0, beams: 1, demand: 2, delivered: 3 };
const loadsOf = (plan, column) => plan.loads.map((load) => load[LOAD[column]]);

function loadBars(plan, column, color) {
  return { type: "bar", name: column, x: loadsOf(plan, "satellite"), y: loadsOf(plan, column), marker: { color } };
}

function loadChart(plan, cap) {
  const showsAll = plan.loads.length === plan.satellites.length;
  let title = showsAll ? "Beams of each satellite" : `Beams of the ${plan.loads.length} busiest satellites`;
  const layout = { shapes: [], xaxis: { type: "category" } };

  if (cap) {
    title += `, against the cap of ${cap}`;
    const style = { dash: "dash", width: 1.5 };
    layout.shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: cap, y1: cap, line: style });
    layout.yaxis = { range: [0, 1.1 * Math.max(cap, ...loadsOf(plan, "beams"))] };
  }
  return { title, traces: [loadBars(plan, "beams", BLUE)], layout };
}

function trafficChart(plan) {
  return {
    title: "Their demand (grey) and traffic (Mbit/s)",
    traces: [loadBars(plan, "demand", PALE), loadBars(plan, "delivered", BLUE)],
    layout: { barmode: "overlay", xaxis: { type: "category" } },
  };
}

function sinrChart({ from, counts, dark }) {
  const remark = dark ? `; ${withCommas(dark)} more are in dark beams` : "";
  return {
    title: `Users by SINR (dB)${remark}`,
    traces: [{ type: "bar", x: counts.map((_, step) => from + step + 0.5), y: counts, marker: { color: BLUE } }],
  };
}

function causeChart(causes, withoutBeam, colours) {
  const color = [...CAUSE_COLOURS.slice(0, CAUSES.length), colours.alert];
  return {
    title: "Users who could take more, by cause",
    traces: [{ type: "bar", x: [...CAUSES, "no beam"], y: [...causes, withoutBeam], marker: { color } }],
    layout: { yaxis: { rangemode: "nonnegative" } },
  };
}

// Each with an `x`, which spreads those of one hop and channel across their hop.
function carriersOf(schedule) {
  const values = new Uint16Array(bytes(schedule.carriers).buffer);
  const cells = new Map();
  for (let at = 0; at < values.length; at += 3) {
    const [hop, channel, beam] = values.subarray(at, at + 3);
    const key = `${hop} ${channel}`;
    if (!cells.has(key)) cells.set(key, []);
    cells.get(key).push({ hop, channel, beam });
  }

  const spread = (carrier, place, cell) => ({ ...carrier, x: carrier.hop - 0.42 + 0.84 * (place + 0.5) / cell.length });
  return [...cells.values()].flatMap((cell) => cell.map(spread));
}

function scheduleChart(schedule, { radio, names }, colours) {
  const carriers = carriersOf(schedule);
  const strokes = {
    x: carriers.map((carrier) => carrier.x),
    y: carriers.map((carrier) => carrier.channel),
    text: carriers.map(({ beam, hop, channel }) => `beam ${beam}, hop ${hop}, channel ${channel}`),
    hoverinfo: "text",
    mode: "markers",
    marker: {
      symbol: "line-ns-open",
      size: 0.62 * Math.min(Math.max(150 / radio.channels, 2), 24),
      color: carriers.map(({ beam }) => colours.beams[beamColour(colours, schedule.satellite, beam)]),
      line: { width: 2.5 },
    },
  };

  let lit = `${withCommas(schedule.lit)} of ${withCommas(radio.hops * radio.carriers)} carriers are lit`;
  if (carriers.length < schedule.lit) lit += ", of which the first hops are shown";

  const axis = (text, count) => ({ title: { text }, range: [-0.6, count - 0.4], zeroline: false });
  return {
    wide: true,
    title: `The schedule of ${names[schedule.satellite]}: ${lit}. A stroke is a beam`,
    traces: [strokes],
    layout: {
      xaxis: { ...axis("Hop", radio.hops), tickformat: "d" },
      yaxis: { ...axis("Channel", radio.channels), showgrid: false, dtick: Math.ceil(radio.channels / 8) },
    },
  };
}

function slotCharts(plan, { map, colours }) {
  const hasSeveralSatellites = plan.satellites.length > 1;
  const withoutBeam = plan.users + plan.dropped - plan.served;

  const charts = [];
  if (hasSeveralSatellites || map.maxBeams) charts.push(loadChart(plan, map.maxBeams));
  if (hasSeveralSatellites && map.radio) charts.push(trafficChart(plan));
  if (plan.sinr) charts.push(sinrChart(plan.sinr));
  if (plan.causes && (plan.causes.some(Boolean) || withoutBeam > 0)) {
    charts.push(causeChart(plan.causes, withoutBeam, colours));
  }
  if (plan.schedule) charts.push(scheduleChart(plan.schedule, map, colours));
  return charts;
}

async function drawInBox(box, { title, traces, layout = {} }) {
  box.firstChild.textContent = title;
  const plot = box.lastChild;
  const wholeLayout = {
    margin: { l: 42, r: 8, t: 6, b: 30 },
    font: FONT,
    showlegend: false,
    ...layout,
    xaxis: { ...AXIS, ...layout.xaxis },
    yaxis: { ...AXIS, ...layout.yaxis },
    width: box.clientWidth,
    height: plot.clientHeight,
  };
  await Plotly.react(plot, traces, wholeLayout, { displayModeBar: false });
}

async function drawSlot(plan, data) {
  const charts = plan ? slotCharts(plan, data) : [];
  const parent = element("slot-charts");
  parent.parentNode.hidden = !charts.length;

  // The boxes are used again from slot to slot. All get their widths before any is drawn.
  while (parent.children.length > charts.length) parent.lastChild.remove();
  while (parent.children.length < charts.length) chartBox("slot-charts", "");
  charts.forEach((chart, at) => parent.children[at].classList.toggle("wide", Boolean(chart.wide)));

  for (const [at, chart] of charts.entries()) await drawInBox(parent.children[at], chart);
}
