// What lies under a map: the land, and the axes that suit a region, the world or a pole.

function lineTrace(points, style) {
  const withGaps = (text) => Array.from(floats(text), (value) => (Number.isNaN(value) ? null : value));
  return { x: withGaps(points.x), y: withGaps(points.y), mode: "lines", hoverinfo: "skip", ...style };
}

function groundTraces({ land, pole, graticule, labels }) {
  const shores = lineTrace(land, { fill: "toself", fillcolor: "#f1eee6", line: { color: "#b5b0a3", width: 0.7 } });
  if (!pole) return [shores];

  const texts = {
    x: labels.map(([x]) => x),
    y: labels.map(([, y]) => y),
    text: labels.map(([, , text]) => text),
    mode: "text",
    textfont: { size: 10 },
    hoverinfo: "skip",
  };
  return [shores, lineTrace(graticule, { line: { color: "#c9d9e6", width: 0.8 } }), texts];
}

// Past the antimeridian the axis runs on, and its labels start again.
function wrappedLabels() {
  const labels = {};
  for (let tenths = 1801; tenths <= 3600; tenths++) {
    labels[`${tenths / 10}°`] = `−${(3600 - tenths) / 10}°`;
    labels[`−${tenths / 10}°`] = `${(3600 - tenths) / 10}°`;
  }
  return labels;
}

function mapLayout({ box, pole, world }) {
  const [west, east, south, north] = box;
  const span = Math.max(east - west, north - south);
  const pad = 0.07 * span + 0.8;

  const axis = { visible: !pole, gridcolor: "#dbe7f0", zeroline: false, ticksuffix: "°" };
  const xaxis = { ...axis, range: [west - pad, east + pad], labelalias: wrappedLabels() };
  const yaxis = { ...axis, range: [south - pad, north + pad], scaleanchor: "x", scaleratio: 1 };
  if (world) {
    xaxis.range = [-180, 180];
    xaxis.constrain = "domain";
    yaxis.range = [-90, 90];
  } else if (!pole) {
    yaxis.range = [Math.max(south - pad, -90), Math.min(north + pad, 90)];
    yaxis.scaleratio = 1 / Math.max(Math.cos((south + north) / 2 * RADIAN), 0.2);
  }
  // Where the map is large enough to meet a pole, it is cut to fit, since its axis must not run on.
  if (!pole && span > 60) yaxis.constrain = "domain";

  return {
    margin: { l: pole ? 2 : 38, r: 2, t: 2, b: pole ? 2 : 22 },
    font: FONT,
    plot_bgcolor: "#eaf3f9",
    showlegend: false,
    dragmode: "pan",
    hovermode: false,
    xaxis,
    yaxis,
  };
}
