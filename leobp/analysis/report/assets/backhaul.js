// Gateways, feeder links and crosslinks on the map, coloured by their load.
const NUMBERS_OF_A_LINK = 6;
const POINTS_OF_A_LINK = 8;
const LOAD_STEPS = [
  { below: 0.1, colour: "#7fb8dc", label: "under 10%" },
  { below: 0.5, colour: "#0072b2", label: "under 50%" },
  { below: 0.999, colour: "#e69f00", label: "over 50%" },
  { below: Infinity, colour: "#c1121f", label: "full" },
];

// A run without a radio or demands has no loads.
const loadColour = (load) => LOAD_STEPS.find((step) => load < step.below)?.colour ?? SLATE;

// The great circle under a link, as [lon, lat] pairs without jumps.
function groundLine(fromLat, fromLon, toLat, toLon, middle) {
  const from = earthFixed(fromLat, fromLon, 0);
  const to = earthFixed(toLat, toLon, 0);

  const line = [];
  let lastLon = nearLongitude(fromLon, middle);
  for (let step = 0; step <= POINTS_OF_A_LINK; step++) {
    const [x, y, z] = mix(from, 1 - step / POINTS_OF_A_LINK, to, step / POINTS_OF_A_LINK);
    lastLon = nearLongitude(Math.atan2(y, x) / RADIAN, lastLon);
    line.push([lastLon, Math.atan2(z * (EQUATOR_KM / POLE_KM) ** 2, Math.hypot(x, y)) / RADIAN]);
  }
  return line;
}

// `project` turns [lon, lat] into the map's coordinates.
function backhaulOf(map, plan, project) {
  if (!map.gateways) return { links: [], gateways: [] };

  const used = map.gateways.map(() => ({ links: 0, load: 0 }));
  const links = [];
  const values = floats(plan?.backhaul ?? "");
  for (let at = 0; at < values.length; at += NUMBERS_OF_A_LINK) {
    const [fromLat, fromLon, toLat, toLon, load, gateway] = values.subarray(at, at + NUMBERS_OF_A_LINK);
    const line = groundLine(fromLat, fromLon, toLat, toLon, map.middle).map(project);
    links.push({ line, colour: loadColour(load), isFeeder: gateway >= 0 });
    if (gateway >= 0) {
      used[gateway].links += 1;
      used[gateway].load += load;
    }
  }

  const gateways = map.gateways.map(([name, lat, lon, antennas], index) => {
    const [x, y] = project([nearLongitude(lon, map.middle), lat]);
    const load = used[index].load / antennas;
    let detail = `gateway, ${used[index].links} of ${antennas} antennas in use`;
    if (load > 0) detail += `, at ${(100 * load).toFixed(1)}% of its capacity`;
    return { x, y, name, detail, colour: used[index].links ? loadColour(load) : "#fff" };
  });
  return { links, gateways };
}

function showBackhaulLegend() {
  const legend = LOAD_STEPS.map((step) => [step.colour, step.label]);
  showLegend({ title: "▲ gateway, ╍ feeder link, ━ crosslink, by load:", legend }, "backhaul-legend");
}
