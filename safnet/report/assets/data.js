// The run, unpacked. These files are joined in the order that page.py gives, and share one scope.
// A node is its place among those on the page. Its spells are in order of their first slots, and may
// interleave. Slots and steps outgrow 32 bits, so they meet no bit operator and no integer array.

const PROTOCOL = 0;

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpackText(packed) {
  return JSON.parse(new TextDecoder().decode(await inflate(packed)));
}

function joinPlanes({ count, rises }, bytes) {
  const values = new Float64Array(count);
  values.set(bytes.subarray(0, count));
  for (let start = count, weight = 256; start < bytes.length; start += count, weight *= 256) {
    for (let at = 0; at < count; at++) values[at] += bytes[start + at] * weight;
  }
  if (rises) for (let at = 1; at < count; at++) values[at] += values[at - 1];
  return values;
}

async function unpackNumbers(packed) {
  return joinPlanes(packed, await inflate(packed.planes));
}

/** Gives a function that makes the columns, so that what is never shown costs little. */
async function inflateColumns(packed, keys = Object.keys(packed)) {
  const bytes = await Promise.all(keys.map((key) => inflate(packed[key].planes)));
  return () => Object.fromEntries(keys.map((key, at) => [key, joinPlanes(packed[key], bytes[at])]));
}

async function unpackColumns(packed, keys) {
  return (await inflateColumns(packed, keys))();
}

/** The first whole number from `low` up to `high` that passes `test`, or `high`. */
function firstWhere(low, high, test) {
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** How many of the rising `values` are at most `limit`, given that the first `low` are. */
function countUpTo(values, limit, low) {
  for (let high = values.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (values[middle] > limit) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The nodes on the page that ids such as "2 7..11" stand for. */
function nodesIn({ ids }, ranges) {
  return ranges.split(" ").filter(Boolean).flatMap((range) => {
    const [low, high = low] = range.split("..").map(Number);
    const first = countUpTo(ids, low - 1, 0);
    return Array.from({ length: countUpTo(ids, high, first) - first }, (_, at) => first + at);
  });
}

class Spells {
  constructor({ counts, gaps, slots, strides, codes }, until) {
    Object.assign(this, { slots, strides, codes, until, starts: gaps });
    this.offsets = [0];
    this.reaches = new Float64Array(gaps.length); // the latest end of a node's rows so far
    for (const count of counts) {
      const first = this.offsets.at(-1);
      for (let row = first, reach = 0; row < first + count; row++) {
        if (row > first) gaps[row] += gaps[row - 1];
        this.reaches[row] = reach = Math.max(reach, this.end(row));
      }
      this.offsets.push(first + count);
    }
  }

  end(row) {
    return this.starts[row] + (this.slots[row] - 1) * this.strides[row] + 1;
  }

  purpose(row) {
    return this.codes[row] >> 1;
  }

  isSending(row) {
    return (this.codes[row] & 1) === 1;
  }

  /** The row's first slot that is `from` or later, or Infinity. */
  next(row, from) {
    const past = Math.max(Math.ceil((from - this.starts[row]) / this.strides[row]), 0);
    return past < this.slots[row] ? this.starts[row] + past * this.strides[row] : Infinity;
  }

  /** Call `visit` with each of a node's rows that has a slot from `from` up to `to`. */
  each(node, from, to, visit) {
    const last = this.offsets[node + 1];
    let row = firstWhere(this.offsets[node], last, (at) => this.reaches[at] > from);
    for (; row < last && this.starts[row] < to; row++) {
      if (this.starts[row] >= from || this.next(row, from) < to) visit(row);
    }
  }

  /** The slot nearest to `slot` of the node's rows that `counts`, in a window; or null. */
  nearest(node, slot, [from, to], counts) {
    let best = null;
    this.each(node, from, to, (row) => {
      if (!counts(row)) return;
      const before = this.next(row, Math.min(slot, this.end(row)) - this.strides[row]);
      for (const found of [before, this.next(row, slot)]) {
        const distance = Math.abs(found + 0.5 - slot);
        if (found >= from && found < to && !(best?.distance <= distance)) best = { row, slot: found, distance };
      }
    });
    return best;
  }
}

class Transcript {
  static async unpack({ columns, texts, until }) {
    return Object.assign(new Transcript(), await unpackColumns(columns), { texts: await unpackText(texts), until });
  }

  /** What was sent and received in a step, as { node, isSent, hex }. */
  entries(step) {
    const entries = [];
    let at = firstWhere(0, this.steps.length, (it) => this.steps[it] >= step);
    for (let node = 0; this.steps[at] === step; at++) {
      node += this.gaps[at];
      entries.push({ node, isSent: this.codes[at] % 2 === 1, hex: this.texts[this.codes[at] >> 1] });
    }
    return entries;
  }
}

async function unpackSchedule(packed, transcripts) {
  const columns = await inflateColumns(packed.spells, ["counts", "gaps", "slots", "strides", "codes"]);
  let spells;
  return {
    ...packed,
    get spells() {
      return (spells ??= new Spells(columns(), packed.spells.until));
    },
    nodes: await unpackText(packed.nodes),
    events: await unpackText(packed.events),
    faults: await unpackText(packed.faults),
    links: packed.links && (await unpackColumns(packed.links)),
    frames: await unpackColumns(packed.frames),
    transcript: transcripts[packed.transcript],
  };
}

async function unpackRun(packed) {
  const field = await unpackColumns(packed.field, ["ids", "x", "y", "links"]);
  const transcripts = await Promise.all(packed.transcripts.map(Transcript.unpack));
  const half = field.links.length / 2;
  return {
    ...packed,
    ...field,
    links: [field.links.subarray(0, half), field.links.subarray(half)],
    names: await unpackText(packed.field.names),
    metresPerUnit: packed.field.metresPerUnit,
    placeOf: new Map(Array.from(field.ids, (id, node) => [id, node])),
    centres: await Promise.all(packed.centres.map(unpackNumbers)),
    schedules: await Promise.all(packed.schedules.map((it) => unpackSchedule(it, transcripts))),
  };
}
