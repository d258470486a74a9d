// What a node did in one slot: the message's bytes, and who heard it.
// The transcript has who received which bytes in a step. Who sent them follows from the links and
// the radio log; where that leaves several senders, the page says so.

const MOST_LISTED = 40;

/** { step, hex, isSent, sure, perhaps }, the nodes being hearers of a send or senders of a reception. */
function messageAt(film, node, { row, slot }) {
  const { run, schedule: { spells, transcript } } = film;
  if (spells.purpose(row) !== PROTOCOL || !transcript) return {};
  const frame = film.frames[film.frameAtSlot(slot)];
  if (slot >= frame.end || frame.first >= (transcript.until ?? Infinity)) return { isLeftOut: true };
  if (frame.first < frame.last) return {};
  const [entries, isSent] = [transcript.entries(frame.step), spells.isSending(row)];
  const { hex } = entries.find((it) => it.node === node && it.isSent === isSent) ?? {};
  if (hex === undefined) return { step: frame.step };
  const nodesThat = (sent) => entries.filter((it) => it.hex === hex && it.isSent === sent).map((it) => it.node);
  const [senders, sure, perhaps] = [nodesThat(true), [], []];
  for (const hearer of isSent ? nodesThat(false) : [node]) {
    const linked = narrow(senders, (sender) => neighboursOf(run)[hearer].has(sender));
    const sources = narrow(linked, (sender) => isAudible(spells, frame, sender, hearer));
    const rivals = run.reachesPastLinks ? senders : sources;
    const list = rivals.length === 1 && run.hasEveryNode ? sure : perhaps;
    if (!isSent) list.push(...sources);
    else if (sources.includes(node)) list.push(hearer);
  }
  return { step: frame.step, hex, isSent, sure, perhaps };
}

/** Those that pass a test, or all if none does. */
const narrow = (nodes, test) => (nodes.some(test) ? nodes.filter(test) : nodes);

/** Whether one node listened in a slot of a frame's step in which another sent. */
function isAudible(spells, { from, to }, sender, hearer) {
  let found = false;
  spells.each(sender, from, to, (row) => {
    if (!spells.isSending(row) || spells.purpose(row) !== PROTOCOL) return;
    for (let slot = spells.next(row, from); slot < to && !found; slot = spells.next(row, slot + 1)) {
      spells.each(hearer, slot, slot + 1, (other) => (found ||= !spells.isSending(other)));
    }
  });
  return found;
}

function neighboursOf(run) {
  if (!run.neighbours) {
    const [ones, others] = run.links;
    run.neighbours = Array.from(run.ids, () => new Set());
    ones.forEach((one, at) => (run.neighbours[one].add(others[at]), run.neighbours[others[at]].add(one)));
  }
  return run.neighbours;
}

function showMessage({ run, schedule }, spot, onChoose) {
  if (!spot) return $("message").replaceChildren(element("p", "muted", "Click a message to see its bytes and who heard it."));
  const { node, row, slot, step, hex, isLeftOut } = spot;
  const [isSending, purpose] = [schedule.spells.isSending(row), schedule.spells.purpose(row)];
  const deed = isSending ? "sends" : hex ? "receives" : "listens";
  const cause = purpose === PROTOCOL ? "" : ` for ${purposeTitle(run, schedule, purpose)}`;
  const when = [run.isFinished && clock(slot * schedule.slotSeconds, 3), step !== undefined && `step ${whole(step)}`, `slot ${whole(slot)}`];
  const title = element("b", "", `${nodeTitle(run, node)} ${deed}${cause}`);
  const absence = isLeftOut ? "The messages of this step are left out of this page; transcript.csv has them."
    : isSending || cause || !schedule.transcript ? "The page has no record of this frame’s bytes." : "It hears no message in this step.";
  $("message").replaceChildren(
    element("p", "", title, element("span", "muted", ` · ${when.filter(Boolean).join(" · ")}`)),
    hex ? messageFacts(run, spot, onChoose) : element("p", "muted", absence),
  );
}

function messageFacts(run, { hex, isSent, sure, perhaps }, onChoose) {
  const bytes = hex.match(/../g);
  const text = String.fromCharCode(...bytes.map((byte) => parseInt(byte, 16)));
  const buttons = (nodes) => [
    ...nodes.slice(0, MOST_LISTED).map((node) =>
      Object.assign(button(() => onChoose(node), run.ids[node]), { title: nodeTitle(run, node) })),
    nodes.length > MOST_LISTED ? `and ${whole(nodes.length - MOST_LISTED)} more` : "",
  ];
  const doubt = element("span", "muted", isSent ? " They got these bytes, which other nodes sent too." : " One of these, or another that sent the same bytes.");
  const nobody = run.hasEveryNode ? "no node" : "no node on this page";
  const facts = [
    [counted(bytes.length, "byte"), element("code", "", bytes.join(" "))],
    /^[ -~]+$/.test(text) && ["as text", element("code", "", text)],
    (sure.length || !perhaps.length) && [isSent ? "heard by" : "from", ...(sure.length ? buttons(sure) : [nobody])],
    perhaps.length && [isSent ? "perhaps heard by" : "from", ...buttons(perhaps), doubt],
  ];
  return element("dl", "", ...facts.filter(Boolean).map(([name, ...value]) =>
    element("div", "", element("dt", "", name), element("dd", "", ...value))));
}
