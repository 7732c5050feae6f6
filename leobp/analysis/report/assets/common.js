// What the other scripts share: reading the packed data, and the look of a chart.
const FONT = { family: 'system-ui, -apple-system, "Segoe UI", sans-serif', size: 12, color: "#566370" };
const SLATE = "#566370";
const PALE = "#c3cad2";
const BLUE = "#0072b2";
const AXIS = { gridcolor: "#eef1f4", zerolinecolor: "#dde2e8", automargin: true, fixedrange: true };

// In place of a user's beam, and in place of a byte.
const OUT_OF_VIEW = -2;
const UNSERVED = -1;
const NO_VALUE = 255;

const bytes = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
const floats = (text) => new Float32Array(bytes(text).buffer);
const shareOf = (byte) => byte / 200;
const sinrDb = (byte) => byte / 4 - 20;

const element = (id) => document.getElementById(id);
const withCommas = (number) => number.toLocaleString("en");
const utc = (ms) => new Date(ms).toISOString().slice(0, 23);

// Each satellite begins at another colour.
const beamColour = (colours, satellite, beam) => (beam + (Number(satellite) || 0)) % colours.beams.length;

function chartBox(parent, title) {
  const box = document.createElement("div");
  box.className = "chart";
  box.innerHTML = '<h3></h3><div class="plot"></div>';
  box.firstChild.textContent = title;
  element(parent).append(box);
  return box;
}

// The rectangle between a plot's axes, measured from the corner of the plot's parent.
function plotArea(plot) {
  const area = plot.querySelector(".nsewdrag")?.getBoundingClientRect();
  const parent = plot.parentNode.getBoundingClientRect();
  return area && { left: area.left - parent.left, top: area.top - parent.top, width: area.width, height: area.height };
}
