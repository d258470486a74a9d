// The list of events, and the line that tells of the one on the map.

const MOST_MISSED_RANGES = 5;

const lostOf = (event) => (event.audience ?? event.arrivals) - event.arrivals;
const fallsShort = (event) => lostOf(event) > 0 || event.isLate;
const kindOf = (event) => (event.isReport ? "report" : "reading");
const delayOf = (event) => (event.delay === null ? "never arrived" : duration(event.delay) + (event.isLate ? ", late" : ""));
const reachOf = ({ arrivals, audience }) => `${whole(arrivals)} of ${audience === null ? "unknown" : whole(audience)}`;

function missedOf(event) {
  if (event.audience === null) return "unknown";
  if (!lostOf(event)) return "nobody";
  if (!event.missed) return `${counted(lostOf(event), "node")}, unknown which`;
  const ranges = event.missed.replaceAll("..", "–").split(" ");
  const more = ranges.length > MOST_MISSED_RANGES ? " and more" : "";
  return `${lostOf(event) === 1 ? "node" : "nodes"} ${ranges.slice(0, MOST_MISSED_RANGES).join(", ")}${more}`;
}

const EVENT_ORDERS = {
  time: (events) => events,
  readings: (events) => events.filter((it) => !it.isReport),
  delay: (events) => [...events].sort((a, b) => (b.delay ?? -1) - (a.delay ?? -1)),
  missed: (events) => [...events].sort((a, b) => lostOf(b) - lostOf(a)),
};

class EventList {
  constructor(run, onChoose) {
    Object.assign(this, { run, onChoose, pager: new Pager($("event-list"), (event) => this.rowOf(event)) });
    $("event-order").onchange = () => this.show(this.film);
  }

  show(film) {
    this.film = film;
    this.hasBothKinds = new Set(film.events.map(kindOf)).size > 1;
    $("event-order").querySelector("[value=readings]").hidden = !this.hasBothKinds;
    this.pager.show(EVENT_ORDERS[$("event-order").value](film.events));
  }

  rowOf(event) {
    const kind = this.hasBothKinds ? element("span", "muted", ` ${kindOf(event)}`) : "";
    const row = tableRow(
      element("button", "link", clock(event.seconds)),
      cell(nodeTitle(this.run, event.node), kind),
      element("td", event.isLate || event.delay === null ? "alarm" : "", delayOf(event)),
      cell(reachOf(event)),
      element("td", lostOf(event) ? "alarm" : "", missedOf(event)),
    );
    return Object.assign(row, { className: "goes", onclick: () => this.onChoose(event) });
  }
}

function tellEvent({ run, events, frames }, event) {
  if (!event) return $("event").replaceChildren(element("span", "muted", events.length ? "Choose an event to follow it step by step." : ""));
  const title = `Event ${whole(events.indexOf(event) + 1)} of ${whole(events.length)}`;
  const origin = `a ${kindOf(event)} at ${nodeTitle(run, event.node).replace("N", "n")}, ${clock(event.seconds, 3)}`;
  const fate = event.delay === null ? "It never arrived." : `It reaches ${reachOf(event)} in ${delayOf(event)}.`;
  $("event").replaceChildren(
    element("b", "", title),
    `: ${origin}. ${fate} `,
    element("span", "alarm", lostOf(event) ? `It misses ${missedOf(event)}. ` : ""),
    event.step > frames.at(-1).last ? "Its steps are left out of this page." : "",
  );
}
