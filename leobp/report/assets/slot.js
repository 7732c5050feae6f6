// Charts of the slot that the map shows: the satellites' load, the spread of SINR, what limits users, and a schedule.
const GRID = { gridcolor: "#eef1f4", zerolinecolor: "#dde2e8", automargin: true, fixedrange: true };

function chartBox(parent, title) {
  const box = document.createElement("div");
  box.className = "chart";
  box.innerHTML = '<h3></h3><div class="plot"></div>';
  box.firstChild.textContent = title;
  document.getElementById(parent).append(box);
  return box;
}

function loadChart(plan, map) {
  const x = plan.loads.map((load) => load[0]);
  const cap = map.maxBeams ? [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: map.maxBeams, y1: map.maxBeams, line: { dash: "dash", width: 1.5 } }] : [];
  const which = plan.loads.length < plan.satellites.length ? `the ${plan.loads.length} busiest satellites` : "each satellite";
  return {
    title: `Beams of ${which}${map.maxBeams ? `, against the cap of ${map.maxBeams}` : ""}`,
    traces: [{ type: "bar", x, y: plan.loads.map((load) => load[1]), marker: { color: "#0072b2" }, name: "beams" }],
    layout: { shapes: cap, xaxis: { type: "category" }, yaxis: map.maxBeams && { range: [0, 1.1 * Math.max(map.maxBeams, ...plan.loads.map((load) => load[1]))] } },
  };
}

function trafficChart(plan) {
  const bars = (name, at, color) => ({ type: "bar", name, x: plan.loads.map((load) => load[0]), y: plan.loads.map((load) => load[at]), marker: { color } });
  return { title: "Their demand (grey) and traffic (Mbit/s)", traces: [bars("demand", 2, "#c3cad2"), bars("delivered", 3, "#0072b2")], layout: { barmode: "overlay", xaxis: { type: "category" } } };
}

function scheduleChart(plan, map, colours) {
  const values = new Uint16Array(bytes(plan.schedule.carriers));
  const [x, y, text, color, inSlot] = [[], [], [], [], new Map()];
  for (let at = 0; at < values.length; at += 3) inSlot.set(`${values[at]} ${values[at + 1]}`, { count: (inSlot.get(`${values[at]} ${values[at + 1]}`)?.count ?? 0) + 1, seen: 0 });
  for (let at = 0; at < values.length; at += 3) {
    const [hop, channel, beam] = values.subarray(at, at + 3);
    const slot = inSlot.get(`${hop} ${channel}`);
    x.push(hop - 0.42 + 0.84 * (slot.seen++ + 0.5) / slot.count);
    y.push(channel);
    text.push(`beam ${beam}, hop ${hop}, channel ${channel}`);
    color.push(colours.beams[(beam + (Number(plan.schedule.satellite) || 0)) % colours.beams.length]);
  }
  const part = x.length < plan.schedule.lit ? ", of which the first hops are shown" : "";
  const size = Math.min(Math.max(150 / map.radio.channels, 2), 24);
  return {
    wide: true,
    title: `The schedule of ${map.names[plan.schedule.satellite]}: ${plan.schedule.lit.toLocaleString("en")} of ${(map.radio.hops * map.radio.carriers).toLocaleString("en")} carriers are lit${part}. A stroke is a beam`,
    traces: [{ x, y, text, hoverinfo: "text", mode: "markers", marker: { symbol: "line-ns-open", size: 0.62 * size, color, line: { width: 2.5 } } }],
    layout: { xaxis: { title: { text: "Hop" }, range: [-0.6, map.radio.hops - 0.4], zeroline: false, tickformat: "d" }, yaxis: { title: { text: "Channel" }, range: [-0.6, map.radio.channels - 0.4], zeroline: false, showgrid: false, dtick: Math.ceil(map.radio.channels / 8) } },
  };
}

async function drawSlot(plan, { map, colours }) {
  const many = plan?.satellites.length > 1;
  const charts = !plan ? [] : [
    (many || map.maxBeams) && loadChart(plan, map),
    many && map.radio && trafficChart(plan),
    plan.sinr && {
      title: `Users by SINR (dB)${plan.sinr.dark ? `; ${plan.sinr.dark.toLocaleString("en")} more are in dark beams` : ""}`,
      traces: [{ type: "bar", x: plan.sinr.counts.map((_, at) => plan.sinr.from + at + 0.5), y: plan.sinr.counts, marker: { color: "#0072b2" } }],
    },
    plan.causes && (plan.causes.some(Boolean) || plan.served < plan.users + plan.dropped) && {
      title: "Users who get less than they ask, by cause",
      traces: [{ type: "bar", x: [...CAUSES, "no beam"], y: [...plan.causes, plan.users + plan.dropped - plan.served], marker: { color: [...CAUSE_COLOURS.slice(0, CAUSES.length), colours.alert] } }],
      layout: { yaxis: { rangemode: "nonnegative" } },
    },
    plan.schedule && scheduleChart(plan, map, colours),
  ].filter(Boolean);
  const parent = document.getElementById("slot-charts");
  parent.parentNode.hidden = !charts.length;
  while (parent.children.length > charts.length) parent.lastChild.remove();
  const boxes = charts.map((chart, at) => parent.children[at] ?? chartBox("slot-charts", ""));
  charts.forEach((chart, at) => boxes[at].classList.toggle("wide", Boolean(chart.wide)));
  for (const [at, { title, traces, layout = {} }] of charts.entries()) {
    boxes[at].firstChild.textContent = title;
    const axes = { xaxis: { ...GRID, ...layout.xaxis }, yaxis: { ...GRID, ...layout.yaxis } };
    const size = { width: boxes[at].clientWidth, height: boxes[at].lastChild.clientHeight };
    await Plotly.react(boxes[at].lastChild, traces, { margin: { l: 42, r: 8, t: 6, b: 30 }, font: FONT, showlegend: false, ...layout, ...axes, ...size }, { displayModeBar: false });
  }
}
