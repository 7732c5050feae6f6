// The controls, which tie the map and the time series together.
const FRAME_MS = 200;

async function start() {
  const data = JSON.parse(document.getElementById("data").textContent);
  const [solver, slider, play, clock, state] = ["solver", "slider", "play", "clock", "state"].map((id) => document.getElementById(id));
  const { frames } = data.map;
  data.solvers.forEach((name, index) => solver.add(new Option(name, index)));
  if (!frames.length) {
    document.getElementById("empty").hidden = false;
    document.getElementById("drawn").hidden = true;
    return;
  }

  const [colour, ways] = [document.getElementById("colour"), colourings(data.map, data.colours)];
  ways.forEach((way, index) => colour.add(new Option(way.name, index)));
  const single = data.series.every((own) => own.time.length < 2);
  document.body.classList.toggle("single", single);
  document.body.classList.toggle("world", data.map.world);
  const map = new BeamMap(document.getElementById("map"), data);
  const series = new TimeSeries(data, (time) => {
    const distances = frames.map((frame) => Math.abs(frame.time - time));
    slider.value = distances.indexOf(Math.min(...distances));
    refresh();
  });

  async function show() {
    const frame = frames[slider.value];
    const plan = frame.plans[solver.value];
    await map.draw(Number(slider.value), Number(solver.value), ways[colour.value]);
    showLegend(document.getElementById("legend"), ways[colour.value]);
    const count = (number) => number.toLocaleString("en");
    state.textContent = !plan ? "No users in this slot" : [
      `${count(plan.count)} beams (lower bound ${count(plan.bound)})`,
      `${count(plan.served)} of ${count(plan.users + plan.dropped + plan.unseen)} users served`,
      plan.linked !== null && `${count(plan.linked)} get traffic`,
      plan.unseen && `${count(plan.unseen)} see no satellite`,
      plan.dropped && `${count(plan.dropped)} dropped`,
      `${count(plan.broken)} broken`,
      plan.feasible ? "feasible" : "infeasible",
    ].filter(Boolean).join(" · ");
    clock.textContent = `${utc(frame.time).replace("T", " ").replace(".000", "")} UTC · slot ${frame.slot}`;
    for (const cards of document.querySelectorAll(".cards")) cards.hidden = cards.dataset.solver !== solver.value;
    series.point(frame.time);
    await drawSlot(plan, data);
  }

  // While one frame is being drawn, a moving slider only marks the page as stale.
  let drawing = null;
  let stale = false;
  function refresh() {
    stale = true;
    drawing ??= (async () => {
      while (stale) {
        await new Promise(requestAnimationFrame);
        stale = false;
        await show();
      }
      drawing = null;
    })();
    return drawing;
  }

  let playing = null;
  play.addEventListener("click", async () => {
    const turn = (playing = playing ? null : {});
    play.textContent = playing ? "Pause" : "Play";
    while (turn && playing === turn) {
      slider.value = (Number(slider.value) + 1) % frames.length;
      await Promise.all([refresh(), new Promise((done) => setTimeout(done, FRAME_MS))]);
    }
  });
  slider.addEventListener("input", refresh);
  for (const choice of [solver, colour]) choice.addEventListener("change", refresh);
  addEventListener("resize", refresh);

  const sizes = frames.map((frame) => frame.plans[0]?.count ?? 0);
  slider.max = frames.length - 1;
  slider.value = sizes.indexOf(Math.max(...sizes));
  slider.disabled = play.disabled = frames.length < 2;
  await show();
  if (!single) await series.draw();
  series.point(frames[slider.value].time);
}

start().then(() => { document.body.dataset.ready = "true"; });
