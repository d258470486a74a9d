// A schedule as frames. Each step in which a node sends, or a fault strikes, is a frame; so is
// each quiet stretch between them, however long, which is shown by the step in its middle.

const [ASLEEP, UNKNOWN, NOTIFY, LISTENS, SENDS, DOWN] = [0, 1, 2, 3, 4, 5];
const SHORTEST_SKIP_STEPS = 4;

class Film {
  constructor(run, schedule) {
    this.run = run;
    this.schedule = schedule;
    this.faults = run.faults.filter((fault) => fault.schedule === schedule.name);
    const until = schedule.spells.until.protocol;
    this.frames = this.cut(until === null ? schedule.steps : Math.max(schedule.stepAt(until), 1));
    this.awake = this.tally(() => true);
    this.sending = this.tally((row) => schedule.spells.isSending(row));
  }

  busySteps() {
    const { spells } = this.schedule;
    const slots = new Set();
    for (let row = 0; row < spells.codes.length; row++) {
      if (spells.isSending(row) && spells.purpose(row) === PROTOCOL) slots.add(spells.starts[row]);
    }
    const steps = new Set(Array.from(slots, (slot) => this.schedule.stepAt(slot)));
    for (const fault of this.faults) steps.add(fault.step);
    return Float64Array.from(steps).sort();
  }

  cut(steps) {
    const frames = [];
    const add = (first, last) => {
      const step = Math.floor((first + last) / 2);
      const [from, to] = [this.schedule.startOf(step), this.schedule.startOf(step + 1)];
      frames.push({ first, last, step, from, to });
    };
    let next = 0;
    for (const busy of [...this.busySteps().filter((step) => step < steps), steps]) {
      if (busy - next >= SHORTEST_SKIP_STEPS) add(next, busy - 1);
      else for (; next < busy; next++) add(next, next);
      if (busy < steps) add(busy, busy);
      next = busy + 1;
    }
    return frames;
  }

  /** How many nodes have a row of the protocol's that `counts`, frame by frame. */
  tally(counts) {
    const { frames, schedule: { spells } } = this;
    const changes = new Int32Array(frames.length + 1);
    for (let node = 0; node < this.run.ids.length; node++) {
      let counted = 0;
      spells.each(node, 0, Infinity, (row) => {
        if (spells.purpose(row) !== PROTOCOL || !counts(row)) return;
        const first = firstWhere(counted, frames.length, (at) => frames[at].to > spells.starts[row]);
        counted = firstWhere(first, frames.length, (at) => frames[at].from >= spells.end(row));
        changes[first]++;
        changes[counted]--;
      });
    }
    let sum = 0;
    return changes.subarray(0, -1).map((change) => (sum += change));
  }

  frameAt(step) {
    return firstWhere(0, this.frames.length - 1, (at) => this.frames[at].last >= step);
  }

  faultsAt(frame) {
    const { step } = this.frames[frame];
    return this.faults.filter((fault) => fault.step <= step && step < (fault.until ?? Infinity));
  }

  states(frame) {
    const { from, to } = this.frames[frame];
    const { spells } = this.schedule;
    const states = new Uint8Array(this.run.ids.length);
    for (const [node, start, end] of this.schedule.gaps) {
      if (start < to && end > from) states[node] = UNKNOWN;
    }
    for (let node = 0; node < states.length; node++) {
      spells.each(node, from, to, (row) => {
        const inProtocol = spells.isSending(row) ? SENDS : LISTENS;
        states[node] = Math.max(states[node], spells.purpose(row) === PROTOCOL ? inProtocol : NOTIFY);
      });
    }
    for (const fault of this.faultsAt(frame)) {
      if (fault.peer === null) states[this.run.placeOf.get(fault.node)] = DOWN;
    }
    return states;
  }
}
