// The page's state, and what changes it. Every change redraws from the state alone.

class Explorer {
  constructor(run) {
    this.run = run;
    this.films = new Map();
    this.map = new FieldMap(run, (node) => this.change({ node }));
    this.player = new Player((frame) => this.change({ frame, layer: "activity" }));
    this.timeline = new Timeline(run, (step) => this.seek(this.state.film, step));
    const film = this.filmOf(run.schedules[0].name);
    this.state = {};
    this.listen();
    this.change({ film, frame: 0, layer: "energy", node: run.placeOf.get(run.keyNodes[0]) ?? 0 });
  }

  filmOf(name) {
    const schedule = this.run.schedules.find((each) => each.name === name);
    if (!this.films.has(name)) this.films.set(name, new Film(this.run, schedule));
    return this.films.get(name);
  }

  listen() {
    const onClick = (name, act) => {
      for (const button of document.querySelectorAll(`[data-${name}]`)) {
        button.onclick = () => {
          this.player.pause();
          act(button.dataset[name]);
        };
      }
    };
    onClick("layer", (layer) => this.change({ layer }));
    onClick("schedule", (name) => {
      const { film, frame, layer } = this.state;
      this.seek(this.filmOf(name), film.frames[frame].step, { layer });
    });
    onClick("fault", (words) => {
      const [schedule, step, id] = words.split(" ");
      this.seek(this.filmOf(schedule), Number(step), { node: this.run.placeOf.get(Number(id)) });
      $("field").scrollIntoView();
      $("time").focus({ preventScroll: true });
    });
    $("level").onchange = () => this.change({});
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

  seek(film, step, more = {}) {
    this.player.pause();
    this.change({ film, frame: film.frameAt(step), layer: "activity", ...more });
  }

  change(changes) {
    const { film, frame, layer, node } = Object.assign(this.state, changes);
    const { run } = this;
    for (const [name, value] of [["layer", layer], ["schedule", film.schedule.name]]) {
      for (const button of document.querySelectorAll(`[data-${name}]`)) {
        button.setAttribute("aria-pressed", button.dataset[name] === value);
      }
    }
    $("level").hidden = layer !== "clusters";
    $("schedules").hidden = layer === "clusters" || run.schedules.length === 1;
    const picture = {
      energy: () => energyLayer(film),
      activity: () => activityLayer(film, frame),
      clusters: () => clusterLayer(run, $("level").selectedIndex),
    }[layer]();
    const marks = [
      run.boards.length && key("board", "board"),
      picture.faults?.length && element("span", "", element("span", "alarm", "✕"), "fault"),
    ];
    $("legend").replaceChildren(...picture.legend, ...marks.filter(Boolean));
    this.map.show(picture, node);
    this.player.show(film, frame);
    const playhead = film.frames[frame].to - film.schedule.stepSlots;
    this.timeline.show(film.schedule, node, layer === "activity" ? playhead : null);
    if ("node" in changes || "film" in changes) showNode(run, film.schedule, node);
  }
}

const run = await unpackRun(JSON.parse($("data").textContent));
const explorer = new Explorer(run);

function redraw() {
  explorer.change({});
  if (run.isFinished) drawSpread(run);
}

if (run.isFinished) drawSpread(run);
addEventListener("resize", redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
document.body.dataset.ready = "true";
