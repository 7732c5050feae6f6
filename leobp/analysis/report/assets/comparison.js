// Several runs on common axes, and maps of the users who gain and lose.
const LINE_DASHES = ["solid", "dash", "dot", "dashdot"];
const LOSS_TO_GAIN = [[0, "#b35806"], [0.5, "#f7f7f7"], [1, "#2166ac"]];
const PLOT_OPTIONS = { responsive: true, displayModeBar: false };

// Plotly reads a few HTML tags in names.
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function linesOf({ series, labels, colours }, column) {
  const lines = series.map((own, index) => ({
    x: own.minutes,
    y: own[column],
    name: asText(labels[index]),
    mode: own.minutes.length < 20 ? "lines+markers" : "lines",
    line: { width: 2, color: colours[index % colours.length], dash: LINE_DASHES[index % LINE_DASHES.length] },
  }));
  return lines.filter((line) => line.y);
}

async function drawSeries(data) {
  const columns = Object.keys(data.titles).filter((column) => data.series.some((own) => own[column]?.some(Boolean)));
  const boxes = columns.map((column, index) => chartBox(index ? "series" : "main-chart", data.titles[column]));

  for (const [index, column] of columns.entries()) {
    const layout = {
      margin: { l: 42, r: 8, t: 6, b: 40 },
      font: FONT,
      hovermode: "x",
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      xaxis: { ...AXIS, title: { text: "Minutes since each run's start" } },
      yaxis: { ...AXIS, rangemode: "tozero" },
    };
    await Plotly.newPlot(boxes[index].lastChild, linesOf(data, column), layout, PLOT_OPTIONS);
  }
}

function drawGains(id, ground, { names, x, y, gain, unit }) {
  const most = gain.reduce((top, value) => Math.max(top, Math.abs(value)), 0) || 1;
  const users = {
    x,
    y,
    text: names.map((name, at) => `${asText(name)}: ${gain[at] > 0 ? "+" : ""}${gain[at].toPrecision(3)} ${unit}`),
    hoverinfo: "text",
    mode: "markers",
    marker: {
      color: gain,
      colorscale: LOSS_TO_GAIN,
      cmin: -most,
      cmax: most,
      size: names.length > 500 ? 5 : 9,
      line: { width: 0.5, color: SLATE },
      colorbar: { title: { text: unit, side: "right" }, thickness: 12 },
    },
  };
  return Plotly.newPlot(id, [...groundTraces(ground), users], { ...mapLayout(ground), hovermode: "closest" }, PLOT_OPTIONS);
}

async function start() {
  const data = JSON.parse(element("data").textContent);
  await drawSeries(data);
  for (const [index, gains] of data.gains.entries()) await drawGains(`gains-${index}`, data.ground, gains);
  document.body.dataset.ready = "true";
}

start();
