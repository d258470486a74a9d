// What the map can show. A layer has `look(node)`, which is [shape, colour, size, line width],
// the `order` in which to draw nodes, a `legend`, and perhaps `faults`, an `event` and `joins(node, node)`.

const RAMP_SHADES = 64;

const key = (className, ...words) => element("span", "", element("i", className), ...words);
const rising = (values) => Uint32Array.from(values.keys()).sort((a, b) => values[a] - values[b]);

/** A key that shows one of the map's marks. */
function markKey(look, words) {
  const canvas = Object.assign(element("canvas"), { width: 36, height: 36 });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  drawShape(pen, look, [9, 10], 4.5);
  return element("span", "", canvas, words);
}

function rampShades(stops) {
  const channels = stops.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return Array.from({ length: RAMP_SHADES }, (_, shade) => {
    const place = (shade / (RAMP_SHADES - 1)) * (stops.length - 1);
    const [low, high] = [channels[Math.floor(place)], channels[Math.ceil(place)]];
    return `rgb(${low.map((value, at) => Math.round(value + (high[at] - value) * (place % 1)))})`;
  });
}

/** By column of nodes.csv. A node with no value, as one on mains has no battery life, is grey. */
const MEASURES = {
  battery_life_days: { title: "Battery life", show: life, isLessWorse: true },
  energy: { title: "Slots with the radio on", show: whole },
  joules: { title: "Joules", show: (joules) => `${number(joules)} J` },
  sent: { title: "Messages sent", show: whole },
  received: { title: "Messages received", show: whole },
};

function energyLayer(film, column) {
  const { title, show, isLessWorse } = MEASURES[column];
  const values = film.schedule.nodes[column] ?? Array.from(film.run.ids, () => null);
  const known = values.filter((value) => value !== null);
  const [least, most] = [smallest(known), largest(known)];
  const stops = colour("ramp").split(" ");
  if (isLessWorse) stops.reverse();
  const [shades, grey] = [rampShades(stops), colour("asleep")];
  const share = (node) => (most > least ? (values[node] - least) / (most - least) : 0.5);
  const ramp = element("i", "ramp");
  ramp.style.background = `linear-gradient(to right, ${stops})`;
  const range = most > least ? [show(least), ramp, show(most)] : [known.length ? `${show(most)} at every node` : "unknown"];
  return {
    look: (node) => ["dot", values[node] === null ? grey : shades[Math.round(share(node) * (RAMP_SHADES - 1))], 1],
    order: isLessWorse ? rising(values).reverse() : rising(values),
    legend: [element("span", "", element("b", "", title), ...range)],
    faults: film.faultsAt(),
  };
}

function activityLayer(film, frame, event) {
  const states = film.states(frame);
  const looks = [
    ["dot", colour("asleep"), 0.65],
    ["ring", colour("bad"), 0.9],
    ["ring", colour("notify"), 0.6, 1],
    ["dot", colour("listens"), 1],
    ["diamond", colour("sends"), 1.7],
    ["dot", colour("asleep"), 0.65],
  ];
  const tally = (state) => element("b", "", whole(states.filter((it) => it === state).length));
  const legend = [
    key("sends", tally(SENDS), "sending"),
    key("listens", tally(LISTENS), "listening"),
    key("asleep", tally(ASLEEP), "asleep"),
  ];
  const isLeftOut = film.frames[frame].to > (film.schedule.spells.until.scheduler ?? Infinity);
  if (isLeftOut) legend.push(element("span", "", "overhead is left out here"));
  else if (overheadOf(film.run, film.schedule)) legend.push(key("notify", tally(OVERHEAD), "up for overhead"));
  if (film.schedule.gaps.length) legend.push(key("unknown", tally(UNKNOWN), "with no record"));
  const isUnderWay = event && film.frames[frame].step <= event.lastStep;
  const more = { faults: film.faultsAt(frame), event: isUnderWay ? event : null };
  return { look: (node) => looks[states[node]], order: rising(states), legend, ...more };
}

/** The keys to what the map draws over a layer. */
function markKeys(run, { faults: struck = [], event }, mains) {
  const ink = colour("ink");
  const faults = struck.filter((it) => it.node !== undefined);
  const lasting = faults.filter((it) => it.lasts);
  const repairs = [faults.some((it) => it.isMended) && "new plan", faults.some((it) => it.isBack) && (faults.some((it) => it.kind === "join") ? "joined or back" : "back")].filter(Boolean);
  return [
    run.sink !== null && markKey(["triangle", ink, 1], "sink"),
    mains.some(Boolean) && markKey(["plug", ink, 1], "on mains"),
    run.boards.length && key("board", "board"),
    lasting.length && markKey(LOOKS.fault(), [...new Set(lasting.map(outageWord))].join(", or ")),
    lasting.some((it) => it.cutOff.length) && markKey(LOOKS.cutOff(), "cut off"),
    repairs.length && markKey(LOOKS.repair(), repairs.join(", or ")),
    event?.missed && markKey(LOOKS.missed(), "missed by the event"),
  ].filter(Boolean);
}

function clusterLayer(run, level) {
  const centres = run.centres[level];
  const palette = colour("clusters").split(" ");
  const hues = colourClusters(centres, run.links, palette.length);
  const isCentre = centres.map((centre, node) => centre === run.ids[node]);
  const style = (node) => palette[hues.get(centres[node])];
  const caveat = run.schedules[0].faults.length ? " This is the plan before any fault." : "";
  return {
    look: (node) => (isCentre[node] ? ["ring", style(node), 1.35, 3.5] : ["dot", style(node), 0.85]),
    order: rising(isCentre),
    legend: [key("centre", "a cluster’s centre"), element("span", "", `Colours repeat.${caveat}`)],
    joins: (one, other) => centres[one] === centres[other],
  };
}

/** Take hues in turn, passing over those of neighbouring clusters while another is left. */
function colourClusters(centres, [ones, others], count) {
  const neighbours = new Map(Array.from(centres, (centre) => [centre, new Set()]));
  ones.forEach((one, at) => {
    neighbours.get(centres[one]).add(centres[others[at]]);
    neighbours.get(centres[others[at]]).add(centres[one]);
  });
  const hues = new Map();
  for (const [centre, near] of neighbours) {
    const taken = new Set(Array.from(near, (other) => hues.get(other)));
    const inTurn = Array.from({ length: count }, (_, at) => (hues.size + at) % count);
    hues.set(centre, inTurn.find((hue) => !taken.has(hue)) ?? inTurn[0]);
  }
  return hues;
}
