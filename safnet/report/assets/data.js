// The run, unpacked. These files are joined in the order that page.py gives, and share one scope.
// A node is its place among those on the page. Its spells are in order of time and never overlap.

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

async function unpackNumbers({ count, planes }) {
  const bytes = await inflate(planes);
  const values = new Float64Array(count);
  for (let start = 0, weight = 1; start < bytes.length; start += count, weight *= 256) {
    for (let at = 0; at < count; at++) values[at] += bytes[start + at] * weight;
  }
  return values;
}

async function unpackColumns(packed, keys) {
  const columns = await Promise.all(keys.map((key) => unpackNumbers(packed[key])));
  return Object.fromEntries(keys.map((key, at) => [key, columns[at]]));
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

class Spells {
  constructor({ counts, gaps, slots, strides, codes }, until) {
    Object.assign(this, { slots, strides, codes, until, starts: gaps });
    this.offsets = [0];
    for (const count of counts) {
      const first = this.offsets.at(-1);
      for (let row = first + 1; row < first + count; row++) gaps[row] += gaps[row - 1];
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

  /** Call `visit` with each of a node's rows that reaches into the slots from `from` to `to`. */
  each(node, from, to, visit) {
    const last = this.offsets[node + 1];
    let row = firstWhere(this.offsets[node], last, (at) => this.end(at) > from);
    for (; row < last && this.starts[row] < to; row++) visit(row);
  }
}

class Schedule {
  static async unpack(packed) {
    const keys = ["counts", "gaps", "slots", "strides", "codes"];
    const spells = new Spells(await unpackColumns(packed.spells, keys), packed.spells.until);
    return Object.assign(new Schedule(), packed, { spells, nodes: await unpackText(packed.nodes) });
  }

  /** The first slot after the step before: where the Notify calls that lead up to `step` begin. */
  startOf(step) {
    const at = firstWhere(1, this.stretches.length, (it) => this.stretches[it].first_step > step);
    const stretch = this.stretches[at - 1];
    const steps = step - stretch.first_step;
    let slot = stretch.first_slot + steps * this.stepSlots;
    for (const [every, slots] of stretch.overheads) slot += Math.ceil(steps / every) * slots;
    return slot;
  }

  stepAt(slot) {
    return firstWhere(0, this.steps - 1, (step) => this.startOf(step + 1) > slot);
  }
}

async function unpackRun(packed) {
  const field = await unpackColumns(packed.field, ["ids", "x", "y", "links"]);
  const half = field.links.length / 2;
  return {
    ...packed,
    ...field,
    links: [field.links.subarray(0, half), field.links.subarray(half)],
    names: await unpackText(packed.field.names),
    faults: await unpackText(packed.faults),
    metresPerUnit: packed.field.metresPerUnit,
    placeOf: new Map(Array.from(field.ids, (id, node) => [id, node])),
    centres: await Promise.all(packed.centres.map(unpackNumbers)),
    schedules: await Promise.all(packed.schedules.map(Schedule.unpack)),
  };
}
