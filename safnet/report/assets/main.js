// The page's state, and what changes it. Every change redraws from the state alone.

class Explorer {
  constructor(run) {
    this.run = run;
    this.films = new Map();
    this.map = new FieldMap(run, (node) => this.change({ node }));
    this.player = new Player((frame) => this.change({ frame, layer: "activity" }));
    this.window = new TimeWindow(run, () => {
      this.anchor = null;
      this.drawTimelines();
    });
    this.marks = new MarkLanes(this.window, (event) => this.follow(event));
    this.lanes = new Lanes(run, this.window, (slot) => this.seek(this.state.film.frameAtSlot(slot)));
    this.rows = new NodeRows(run, this.window, (node, spot) => this.pick(node, spot));
    this.eventList = new EventList(run, (event) => (this.follow(event), this.enter("step-on")));
    this.traffic = new Traffic(run, (node) => this.visit(node));
    const film = this.filmOf(run.schedules[0].name);
    $("events").hidden = $("event-steps").hidden = $("event").hidden = run.schedules.every((it) => !it.events.length);
    this.state = { spot: null };
    this.listen();
    this.go({ film, frame: 0, from: 0, span: Infinity }, { layer: "energy", node: run.placeOf.get(run.keyNodes[0]) ?? 0 });
  }

  filmOf(name) {
    const schedule = this.run.schedules.find((each) => each.name === name);
    if (!this.films.has(name)) this.films.set(name, new Film(this.run, schedule));
    return this.films.get(name);
  }

  listen() {
    const onClick = (name, act) => {
      for (const each of document.querySelectorAll(`[data-${name}]`)) {
        each.onclick = () => {
          this.player.pause();
          act(each.dataset[name]);
        };
      }
    };
    onClick("layer", (layer) => this.change({ layer }));
    onClick("schedule", (name) => this.switchTo(this.filmOf(name)));
    onClick("node", (id) => this.visit(this.run.placeOf.get(Number(id))));
    onClick("event", (way) => this.stepEvents(Number(way)));
    onClick("fault", (words) => {
      const [schedule, step, id] = words.split(" ");
      const film = this.filmOf(schedule);
      const node = this.run.placeOf.get(Number(id)) ?? this.state.node;
      this.go({ film, frame: film.frameAt(Number(step)), from: 0, span: Infinity }, { layer: "activity", node });
      this.enter("time");
    });
    $("level").onchange = $("measure").onchange = () => this.change({});
    $("find").onsubmit = (event) => {
      event.preventDefault();
      this.find($("find").elements[0]);
    };
    $("find").oninput = (event) => event.target.setCustomValidity("");
  }

  find(input) {
    const { ids, names } = this.run;
    const text = input.value.trim();
    const node = [
      ids.findIndex((id) => String(id) === text),
      names.indexOf(text),
      names.findIndex((name) => name.toLowerCase().includes(text.toLowerCase())),
    ].find((found) => found >= 0);
    if (node !== undefined) return this.change({ node });
    input.setCustomValidity("No node on this page has that id or name.");
    input.reportValidity();
  }

  /** From elsewhere on the page to the map, with the keys on a control. */
  enter(control) {
    $("explorer").scrollIntoView();
    $(control).focus({ preventScroll: true });
  }

  visit(node) {
    this.change({ node });
    this.enter("play");
    if ($("node").getBoundingClientRect().top > innerHeight / 2) $("find").scrollIntoView();
  }

  go({ film, frame, event, from, span }, more) {
    this.player.pause();
    this.window.frame(film, from, span);
    this.change({ ...(film !== this.state.film && { film }), frame, event, ...more });
  }

  follow(event) {
    this.go(placeOfEvent(this.state.film, event), { layer: "activity", node: event.node });
  }

  /** Back goes first to the start of an event that has begun. */
  stepEvents(way) {
    const { film, frame, event } = this.state;
    const at = film.events.indexOf(event) + (way < 0 && event && film.frames[frame].step > event.step ? 0 : way);
    if (film.events.length) this.follow(film.events[clamp(at, 0, film.events.length - 1)]);
  }

  /** Each change of schedule starts from where the reader last went, so that coming back is exact. */
  switchTo(film) {
    const anchor = this.anchor ?? { ...this.state, from: this.window.from, span: this.window.span };
    this.go(placeLike(film, anchor));
    this.anchor = anchor;
  }

  seek(frame, more = {}) {
    this.player.pause();
    this.change({ frame, layer: "activity", ...more });
  }

  /** `spot` is a slot with the node's radio on, as { row, slot }, or null. */
  pick(node, spot) {
    if (!spot) return this.change({ node });
    const { film } = this.state;
    this.seek(film.frameAtSlot(spot.slot), { node, spot: { ...spot, node, ...messageAt(film, node, spot) } });
  }

  drawTimelines() {
    const { film, frame, layer, node, spot, event } = this.state;
    const hasFrame = layer === "activity" && !(event?.step > film.frames.at(-1).last);
    this.window.follow(spot?.slot ?? (hasFrame ? film.frames[frame].own : null));
    this.marks.show();
    this.rows.show(node, spot);
    this.lanes.show(node);
  }

  change(changes) {
    const { run, state } = this;
    if (["film", "frame", "node"].some((key) => key in changes)) state.spot = null;
    const { film, frame, layer, node, spot } = Object.assign(state, changes);
    if ("frame" in changes) {
      this.anchor = null;
      state.event = changes.event ?? (layer === "activity" ? film.eventAt(frame, state.event) : undefined);
    }
    this.showControls();
    this.showMap();
    this.player.show(film, frame, state.event);
    tellEvent(film, state.event);
    this.drawTimelines();
    showMessage(film, spot, (other) => this.change({ node: other, spot }));
    if ("node" in changes || "film" in changes) showNode(run, film.schedule, node);
    if ("node" in changes) this.traffic.showLinksOf(node);
    if ("film" in changes) {
      this.eventList.show(film);
      this.traffic.showNodes(film.schedule);
    }
  }

  showControls() {
    const { film, layer } = this.state;
    for (const [name, value] of [["layer", layer], ["schedule", film.schedule.name]]) {
      for (const each of document.querySelectorAll(`[data-${name}]`)) each.setAttribute("aria-pressed", each.dataset[name] === value);
    }
    $("measure").hidden = layer !== "energy" || $("measure").length === 1;
    $("level").hidden = layer !== "clusters";
  }

  showMap() {
    const { run, state: { film, frame, layer, node, event } } = this;
    const picture = {
      energy: () => energyLayer(film, $("measure").value),
      activity: () => activityLayer(film, frame, event),
      clusters: () => clusterLayer(run, $("level").selectedIndex),
    }[layer]();
    const mains = film.schedule.nodes.mains ?? [];
    $("legend").replaceChildren(...picture.legend, ...markKeys(run, picture, mains));
    this.map.show(picture, node, mains);
  }
}

const run = await unpackRun(JSON.parse($("data").textContent));
const options = (columns) => columns.map((column) => new Option(MEASURES[column].title, column));
const isStored = (column) => run.schedules.every((it) => column in it.nodes);
$("measure").append(...options(Object.keys(MEASURES).filter((column) => run.schedules.some((it) => column in it.nodes))));
const explorer = new Explorer(run);

function redraw() {
  explorer.change({});
  if (run.isFinished) showSpread(run);
}

if (run.isFinished) {
  $("spread-measure").append(...options(["battery_life_days", "energy"].filter(isStored)));
  $("spread-measure").onchange = () => showSpread(run);
  showSpread(run);
}
for (const each of document.querySelectorAll("[data-share]")) each.style.opacity = opacityOf(Number(each.dataset.share));
addEventListener("resize", redraw);
addEventListener("beforeprint", () => explorer.rows.reveal());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
document.body.dataset.ready = "true";
