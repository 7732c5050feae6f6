// The controls, which tie the map and the time series together.
const FRAME_MS = 200;
const NAMES_OFFERED = 5;

function describe(plan) {
  if (!plan) return "No users in this slot";

  const parts = [
    `${withCommas(plan.count)} beams (lower bound ${withCommas(plan.bound)})`,
    `${withCommas(plan.served)} of ${withCommas(plan.users + plan.dropped + plan.unseen)} users served`,
  ];
  if (plan.linked !== null) parts.push(`${withCommas(plan.linked)} get traffic`);
  if (plan.unseen) parts.push(`${withCommas(plan.unseen)} see no satellite`);
  if (plan.dropped) parts.push(`${withCommas(plan.dropped)} dropped`);
  parts.push(`${withCommas(plan.broken)} broken`, plan.feasible ? "feasible" : "infeasible");
  return parts.join(" · ");
}

class Viewer {
  constructor(data) {
    this.data = data;
    this.frames = data.map.frames;
    this.slider = element("slider");
    this.colourings = colourings(data.map, data.colours);
    this.map = new BeamMap(element("map"), data, (user) => this.pickUser(user));
    this.panel = new UserPanel(data, (time) => this.goTo(time));
    this.chosenUser = null;
    this.series = new TimeSeries(data, (time) => this.goTo(time));

    this.drawing = null;  // the promise of the drawing that is under way
    this.isStale = false;
    this.playing = null;  // stands for one press of Play
  }

  async show() {
    const index = Number(this.slider.value);
    const solver = Number(element("solver").value);
    const colouring = this.colourings[element("colour").value];
    const frame = this.frames[index];
    const plan = frame.plans[solver];

    await this.map.draw(index, solver, colouring, this.chosenUser);
    showLegend(colouring);
    element("state").textContent = describe(plan);
    const time = utc(frame.time).replace("T", " ").replace(".000", "");
    element("clock").textContent = `${time} UTC · slot ${frame.slot}`;

    for (const own of document.querySelectorAll("[data-solver]")) own.hidden = Number(own.dataset.solver) !== solver;
    this.series.point(frame.time);
    await drawSlot(plan, this.data);
  }

  // While one frame is being drawn, a moving slider only marks the page as stale.
  refresh() {
    this.isStale = true;
    this.drawing ??= this.showUntilFresh();
    return this.drawing;
  }

  async showUntilFresh() {
    while (this.isStale) {
      await new Promise(requestAnimationFrame);
      this.isStale = false;
      await this.show();
    }
    this.drawing = null;
  }

  goTo(time) {
    const distances = this.frames.map((frame) => Math.abs(frame.time - time));
    this.slider.value = distances.indexOf(Math.min(...distances));
    this.refresh();
  }

  // Until one is chosen, the panel shows the user who fares worst.
  showUser() {
    const solver = Number(element("solver").value);
    element("user-role").textContent = this.chosenUser === null ? "The user who fares worst:" : "User";
    return this.panel.show(this.chosenUser ?? this.data.users[solver].worst[0] ?? 0, solver);
  }

  async pickUser(user) {
    this.chosenUser = user;
    element("find").value = this.data.map.ids[user];
    await Promise.all([this.refresh(), this.showUser()]);
    element("user").scrollIntoView({ block: "nearest" });
  }

  findUser() {
    const input = element("find");
    const { ids } = this.data.map;
    const users = input.value.trim() ? this.panel.matches(input.value.trim()) : [];

    let advice = "";
    if (users.length > 1) {
      const names = users.slice(0, NAMES_OFFERED).map((user) => ids[user]);
      const more = users.length > names.length ? ", ..." : "";
      advice = `${withCommas(users.length)} users match: ${names.join(", ")}${more}. Choose one from the list.`;
    } else if (input.value.trim() && !users.length) {
      advice = `Not among the ${withCommas(ids.length)} users of this page. leobp summary --users lists all.`;
    }
    input.setCustomValidity(advice);
    if (input.reportValidity() && users.length) this.pickUser(users[0]);
  }

  async playOrPause() {
    const press = this.playing ? null : {};
    this.playing = press;
    element("play").textContent = press ? "Pause" : "Play";

    while (press && this.playing === press) {
      this.slider.value = (Number(this.slider.value) + 1) % this.frames.length;
      const pause = new Promise((done) => setTimeout(done, FRAME_MS));
      await Promise.all([this.refresh(), pause]);
    }
  }

  connectControls() {
    this.colourings.forEach((colouring, index) => element("colour").add(new Option(colouring.name, index)));
    this.slider.max = this.frames.length - 1;
    this.slider.disabled = element("play").disabled = this.frames.length < 2;

    const refresh = () => this.refresh();
    this.slider.addEventListener("input", refresh);
    element("solver").addEventListener("change", refresh);
    element("solver").addEventListener("change", () => this.showUser());
    element("find").addEventListener("change", () => this.findUser());
    element("colour").addEventListener("change", refresh);
    addEventListener("resize", refresh);
    element("play").addEventListener("click", () => this.playOrPause());
  }

  // At the slot with the most beams.
  async open() {
    const isOneSlot = this.data.series.every((own) => own.time.length < 2);
    document.body.classList.toggle("single", isOneSlot);
    document.body.classList.toggle("world", this.data.map.world);
    this.connectControls();
    if (this.data.map.gateways) showBackhaulLegend();

    const beams = this.frames.map((frame) => frame.plans[0]?.count ?? 0);
    this.slider.value = beams.indexOf(Math.max(...beams));
    await this.show();
    await this.showUser();
    if (!isOneSlot) await this.series.draw();
    this.series.point(this.frames[this.slider.value].time);
  }
}

async function start() {
  const data = JSON.parse(element("data").textContent);
  data.solvers.forEach((name, index) => element("solver").add(new Option(name, index)));
  element("solver").value = data.leadingSolver;

  if (data.map.frames.length) {
    await new Viewer(data).open();
  } else {
    element("empty").hidden = false;
    element("drawn").hidden = true;
  }
  document.body.dataset.ready = "true";
}

start();
