// The ways to colour the map. Each has a legend, and gives the colour of a user, of a cell of users, or both.
const GREY = "#b4bcc4";
const CAUSES = ["signal", "interference", "spectrum", "carriers", "terminal", "power", "backhaul"];
// The last is for none.
const CAUSE_COLOURS = ["#d55e00", "#cc79a7", "#e69f00", "#0072b2", "#56b4e9", "#332288", "#882255", "#009e73"];
// Viridis, from poor to good.
const RAMP = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39"];
const LOWEST_SINR_DB = -3;
const SINR_SPAN_DB = 18;

function shade(share) {
  const step = Math.floor(share * (RAMP.length - 1) + 1e-9);
  return RAMP[Math.max(0, Math.min(RAMP.length - 1, step))];
}

const rampLegend = (label) => RAMP.map((colour, step) => [colour, label(step / (RAMP.length - 1))]);
const SHARE_LEGEND = rampLegend((share) => (share < 1 ? `from ${Math.round(100 * share)}%` : "100%"));

const isKnown = (byte) => byte !== undefined && byte !== NO_VALUE;
const shadeOfByte = (byte) => (isKnown(byte) ? shade(shareOf(byte)) : GREY);

function byDensity(density) {
  const most = floats(density.users).reduce((a, b) => Math.max(a, b), 2);
  return {
    name: "density",
    cell: (users) => shade(1 - Math.log(users) / Math.log(most)),
    title: "Users in a cell, up to:",
    legend: rampLegend((share) => withCommas(Math.round(most ** (1 - share)))).reverse(),
  };
}

function byBeam(colours) {
  return {
    name: "beam",
    beams: true,
    user: (user) => colours.beams[user.colour] ?? GREY,
    title: "Users have their beam's colour.",
    legend: [[GREY, "out of view"]],
  };
}

function byAvailability(density) {
  return {
    name: "availability",
    user: (user) => shadeOfByte(user.availability),
    cell: density && ((_, availability) => shadeOfByte(availability)),
    title: "Time with a beam, over the whole window:",
    legend: SHARE_LEGEND,
  };
}

const BY_RADIO = [
  {
    name: "SINR",
    user: (user) => (isKnown(user.sinr) ? shade((sinrDb(user.sinr) - LOWEST_SINR_DB) / SINR_SPAN_DB) : GREY),
    title: "Of the worst carrier:",
    legend: [
      ...rampLegend((share) => (share ? `from ${SINR_SPAN_DB * share + LOWEST_SINR_DB} dB` : "under 0 dB")),
      [GREY, "not lit"],
    ],
  },
  {
    name: "share of demand",
    user: (user) => shadeOfByte(user.share),
    title: "Delivered:",
    legend: [...SHARE_LEGEND, [GREY, "no link, or no demand"]],
  },
  {
    name: "what limits it",
    user: (user) => (isKnown(user.cause) ? CAUSE_COLOURS[user.cause] : GREY),
    title: "",
    legend: [...CAUSES, "nothing"].map((name, cause) => [CAUSE_COLOURS[cause], name]),
  },
];

// The first is shown at the start.
function colourings(map, colours) {
  const ways = [byBeam(colours), byAvailability(map.density)];
  if (map.density) ways.unshift(byDensity(map.density));
  if (map.radio) ways.push(...BY_RADIO);
  return ways;
}

function showLegend({ title, legend }, id = "legend") {
  element(id).replaceChildren(`${title} `);
  for (const [colour, text] of legend) {
    const mark = document.createElement("b");
    mark.textContent = "● ";
    mark.style.color = colour;

    const key = document.createElement("span");
    key.className = "key";
    key.append(mark, text);
    element(id).append(key, " ");
  }
}
