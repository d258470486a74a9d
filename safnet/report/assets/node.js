// The panel for one node: its battery, and what its radio did.

function showNode(run, schedule, node) {
  const { battery_life_days: days, mains } = schedule.nodes;
  const lasts = mains?.[node] ? ["on mains", ""] : [days?.[node] ? life(days[node]) : "unknown", " of battery life"];
  $("node").replaceChildren(
    element("h3", "", nodeTitle(run, node)),
    element("p", "note", nodeRoles(run, schedule, node).join(" · ")),
    element("p", "figure", element("b", "", lasts[0]), lasts[1]),
    batteryTable(run, schedule, node),
    predictionTable(schedule, node),
    element("dl", "", ...nodeFacts(run, schedule, node).map(([name, value]) =>
      element("div", "", element("dt", "", name), element("dd", "", value)))),
  );
  $("slots").replaceChildren(...slotRows(run, schedule, node));
}

function nodeRoles(run, schedule, node) {
  const id = run.ids[node];
  const fault = schedule.faults.find((it) => it.node === id);
  return [
    schedule.title,
    run.boards.includes(id) && "a board",
    id === run.sink && "the sink",
    id === schedule.firstToDie && "first to die",
    id === schedule.worstNode && "most slots on",
    fault && `${fault.deed} at ${clock((fault.kind === "join" ? fault.until : fault.from).slot * schedule.slotSeconds)}`,
    schedule.faults.some((it) => nodesIn(run, it.cutOff).includes(node)) && "was cut off",
  ].filter(Boolean);
}

const slotsFor = (run, schedule, code, node) => schedule.nodes[columnOf(run.purposes[code])]?.[node] ?? 0;

/** The radio's share goes to each purpose by its slots, as in the summary. */
function batteryTable(run, schedule, node) {
  const { nodes } = schedule;
  const columns = Object.keys(nodes).filter((column) => column.startsWith("share_"));
  if (!columns.length) return element("p", "note", "What its battery goes on is unknown: the run folder does not say.");
  const parts = columns.flatMap((column) => (column === "share_radio"
    ? purposesOf(run, schedule).map((code) =>
      [purposeTitle(run, schedule, code), (nodes[column][node] * slotsFor(run, schedule, code, node)) / (nodes.energy[node] || 1), schedule.name])
    : [[column.slice("share_".length).replace("_", "-"), nodes[column][node], "asleep"]]));
  const rows = parts.filter(([, share]) => share).sort((a, b) => b[1] - a[1])
    .map(([title, share, style]) => tableRow(title, barCell(share, style), cell(`${(100 * share).toFixed(1)} %`)));
  const caption = element("caption", "note", `Its ${nodes.mains?.[node] ? "joules go" : "battery goes"} on (the radio in colour):`);
  return element("table", "battery", caption, element("tbody", "", ...rows));
}

function slotRows(run, schedule, node) {
  const { energy, psychic } = schedule.nodes;
  const rows = purposesOf(run, schedule).map((code) => {
    const slots = slotsFor(run, schedule, code, node);
    return tableRow(purposeTitle(run, schedule, code), barCell(slots / (energy[node] || 1), schedule.name), cell(whole(slots)));
  });
  const totals = [
    ["in all", energy],
    ...run.schedules.filter((it) => it !== schedule).map((it) => [`with ${it.title}`, it.nodes.energy]),
    ...(psychic ? [["psychic bound", psychic]] : []),
  ];
  return [...rows, ...totals.map(([title, slots]) => tableRow(title, cell(), cell(whole(slots[node]))))];
}

/** For a board on air: what it did, beside what the emulator said it would. */
function predictionTable({ nodes }, node) {
  if (!nodes.predicted_energy) return "";
  const figures = [
    ["slots on", "energy", number],
    ["time on", "radio_on_us", (us) => duration(us / 1e6)],
    ["joules", "joules", number],
  ];
  const rows = figures.map(([title, column, show]) => {
    const pair = [nodes[column]?.[node], nodes[`predicted_${column}`]?.[node]];
    return tableRow(title, ...pair.map((it) => cell(Number.isFinite(it) ? show(it) : "-")));
  });
  const header = tableRow("", element("th", "", "measured"), element("th", "", "predicted"));
  return element("table", "predictions", element("thead", "", header), element("tbody", "", ...rows));
}

function nodeFacts(run, schedule, node) {
  const { joules, energy, sent, received, result, late_slots: late, gap_slots: lost } = schedule.nodes;
  const others = run.schedules.filter((other) => other !== schedule && other.nodes.battery_life_days?.[node]);
  return [
    ...others.map((other) => [`life with ${other.title}`, life(other.nodes.battery_life_days[node])]),
    joules && !schedule.nodes.predicted_energy && ["joules", `${number(joules[node])} J`],
    ["radio on for", `${percent(energy[node] / schedule.slots)} of the run`],
    ["messages sent", sent ? whole(sent[node]) : "unknown"],
    ["messages received", received ? whole(received[node]) : "unknown"],
    late?.[node] && ["late in", counted(late[node], "slot")],
    lost?.[node] && ["no record of", counted(lost[node], "slot")],
    result && result[node] !== "null" && ["result", result[node]],
  ].filter(Boolean);
}
