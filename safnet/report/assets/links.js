// Each direction of each link, with its delivery over time, as traffic.py counted it.

const sum = (values) => values.reduce((a, b) => a + b, 0);

/** The weakest first. One that never delivered is not called weak: on a route, its receiver may never have listened. */
function rankedLinks({ links: ends, schedules: [{ links }] }) {
  const spans = links.tried.length / (2 * ends[0].length);
  const all = Array.from({ length: 2 * ends[0].length }, (_, at) => {
    const [tried, lost] = [links.tried, links.lost].map((it) => sum(it.subarray(at * spans, (at + 1) * spans)));
    return { from: ends[at % 2][at >> 1], to: ends[1 - (at % 2)][at >> 1], first: at * spans, spans, tried, lost };
  });
  const weakness = ({ tried, lost }) => (lost < tried ? lost / tried : -1);
  return all.sort((a, b) => weakness(b) - weakness(a) || b.tried - a.tried);
}

function linkRow(run, { from, to, first, spans, tried, lost }, onChoose) {
  const [{ links, slots, slotSeconds }] = run.schedules;
  const bars = Array.from({ length: spans }, (_, span) => {
    const [tries, heard] = [links.tried[first + span], links.tried[first + span] - links.lost[first + span]];
    const bar = element("i", tries && lost < tried ? "tried" : "");
    bar.style.setProperty("--heard", `${(100 * heard) / (tries || 1)}%`);
    bar.title = `from ${clock((span * slots * slotSeconds) / spans)}: ${tries ? `${whole(heard)} of ${whole(tries)}` : "not tried"}`;
    return bar;
  });
  const name = Object.assign(button(() => onChoose(from), `${run.ids[from]} → ${run.ids[to]}`), { className: "link" });
  const delivery = tried ? [lost < tried ? percent(1 - lost / tried) : "none", element("span", "muted", ` of ${whole(tried)}`)] : ["not tried"];
  return tableRow(name, element("td", "spark", element("span", "", ...bars)), cell(...delivery));
}
