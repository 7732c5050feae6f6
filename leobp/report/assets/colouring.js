// The ways to colour users. Each gives a user's colour, and a legend.
const NO_VALUE = 255;
const GREY = "#b4bcc4";
const CAUSES = ["signal", "interference", "spectrum", "carriers", "terminal"];
const CAUSE_COLOURS = ["#d55e00", "#cc79a7", "#e69f00", "#0072b2", "#56b4e9", "#009e73"];
// Viridis, from poor to good.
const RAMP = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39"];
const shade = (share) => RAMP[Math.max(0, Math.min(RAMP.length - 1, Math.floor(share * (RAMP.length - 1) + 1e-9)))];
const steps = (label) => RAMP.map((colour, at) => [colour, label(at / (RAMP.length - 1))]);
const percent = (share) => `${Math.round(100 * share)}%`;
const known = (value, colour) => (value === undefined || value === NO_VALUE ? GREY : colour(value));
const sinrDb = (byte) => byte / 4 - 20;

function colourings(map, colours) {
  const most = map.density && floats(map.density.users).reduce((a, b) => Math.max(a, b), 2);
  const shares = [...steps((share) => (share < 1 ? `from ${percent(share)}` : "100%"))];
  return [
    map.density && {
      name: "density", cell: (users) => shade(1 - Math.log(users) / Math.log(most)), title: "Users in a cell, up to:",
      legend: steps((share) => Math.round(most ** (1 - share)).toLocaleString("en")).reverse(),
    },
    { name: "beam", beams: true, user: (user) => colours.beams[user.colour] ?? GREY, title: "Users have their beam's colour.", legend: [[GREY, "out of view"]] },
    {
      name: "availability", user: (user) => known(user.availability, (value) => shade(value / 200)), title: "Time with a beam, over the whole window:",
      cell: map.density && ((_, availability) => shade(availability / 200)), legend: shares,
    },
    ...(map.radio ? [
      { name: "SINR", user: (user) => known(user.sinr, (value) => shade((sinrDb(value) + 3) / 18)), title: "Of the worst carrier:", legend: [...steps((share) => (share ? `from ${18 * share - 3} dB` : "under 0 dB")), [GREY, "not lit"]] },
      { name: "share of demand", user: (user) => known(user.share, (value) => shade(value / 200)), title: "Delivered:", legend: [...shares, [GREY, "no link, or no demand"]] },
      { name: "what limits it", user: (user) => known(user.cause, (value) => CAUSE_COLOURS[value]), title: "", legend: [...CAUSES, "nothing"].map((name, at) => [CAUSE_COLOURS[at], name]) },
    ] : []),
  ].filter(Boolean);
}

function showLegend(element, { title, legend }) {
  element.replaceChildren(`${title} `, ...legend.flatMap(([colour, text]) => {
    const [key, dot] = [document.createElement("span"), document.createElement("b")];
    Object.assign(dot, { textContent: "● " }).style.color = colour;
    Object.assign(key, { className: "key" }).append(dot, text);
    return [key, " "];
  }));
}
