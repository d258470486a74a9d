// Amounts and names, in the words and units that figures/wording.py gives the rest of the page.

const whole = (value) => Math.round(value).toLocaleString("en-US");
const counted = (amount, noun) => `${whole(amount)} ${noun}${amount === 1 ? "" : "s"}`;
const life = (days) => duration(days * 86400);

function number(value) {
  if (value >= 100 || Number.isInteger(value)) return whole(value);
  return value.toLocaleString("en-US", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
}

function percent(share) {
  const text = number(100 * share);
  return `${text === "100" && share < 1 ? "99.9" : text} %`;
}

function duration(seconds) {
  const units = [[2 * 31557600, 31557600, "years"], [2 * 86400, 86400, "days"], [7200, 3600, "hours"], [120, 60, "min"], [1, 1, "s"]];
  const [, unit, name] = units.find(([least]) => seconds >= least) ?? [0, 0.001, "ms"];
  return `${number(seconds / unit)} ${name}`;
}

/** A moment, counted from the start of the run, with so many digits of a second. */
function clock(seconds, digits = 0) {
  const days = Math.floor((seconds + 1e-6) / 86400);
  const time = new Date(Math.floor(1000 * (seconds - 86400 * days) + 1e-3)).toISOString();
  return `${days ? `${whole(days)} d ` : ""}${time.slice(11, digits ? 20 + digits : 19)}`;
}

function nodeTitle(run, node) {
  const id = String(run.ids[node]);
  return run.names[node] === id ? `Node ${id}` : `Node ${id} “${run.names[node]}”`;
}

const columnOf = (purpose) => `energy_${purpose.replace("-", "_")}`;

/** The codes of the purposes that a schedule spends energy on, from the top level down. */
function purposesOf(run, schedule) {
  const codes = [...run.purposes.keys()].reverse();
  return codes.filter((code) => code === PROTOCOL || columnOf(run.purposes[code]) in schedule.nodes);
}

function purposeTitle(run, schedule, code) {
  const [purpose, level] = run.purposes[code].split("-");
  return run.purposeWords[purpose] + (level && "energy_notify_2" in schedule.nodes ? `, level ${level}` : "");
}

/** What a schedule has the radio on for, apart from the protocol; or "". */
function overheadOf(run, schedule) {
  const codes = purposesOf(run, schedule).filter((code) => code !== PROTOCOL);
  return [...new Set(codes.map((code) => purposeTitle(run, schedule, code).split(",")[0]))].join(", ");
}
