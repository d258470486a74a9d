// A schedule as the frames that frames.py cut. A frame stands for the steps from `first` to `last`
// and the slots from `start` to `end`. It shows one step: the slots from `from` to `to`, of which
// those before `own` only lead up to it.

const [ASLEEP, UNKNOWN, OVERHEAD, LISTENS, SENDS, DOWN] = [0, 1, 2, 3, 4, 5];

class Film {
  constructor(run, schedule) {
    this.run = run;
    this.schedule = schedule;
    this.events = schedule.events;
    this.faults = schedule.faults.map((fault) => ({
      ...fault,
      node: run.placeOf.get(fault.node),
      peer: run.placeOf.get(fault.peer),
      cutOff: nodesIn(run, fault.cutOff),
      isDown: fault.peer === null && fault.kind !== "interference",
    }));
    const { firsts, starts, skips, leads, lengths } = schedule.frames;
    this.frames = Array.from(skips, (skip, at) => {
      const [first, last, from] = [firsts[at], firsts[at + 1] - 1, starts[at] + skip];
      const slots = { start: starts[at], end: starts[at + 1], from, own: from + leads[at], to: from + lengths[at] };
      return { first, last, step: Math.floor((first + last) / 2), ...slots };
    });
    this.awake = this.tally(() => true);
    this.sending = this.tally((row) => schedule.spells.isSending(row));
  }

  /** How many nodes have a row of the protocol's that `counts`, frame by frame. */
  tally(counts) {
    const { frames, schedule: { spells } } = this;
    const changes = new Int32Array(frames.length + 1);
    const shortest = smallest(this.schedule.frames.lengths);
    const [froms, tos] = ["from", "to"].map((edge) => Float64Array.from(frames, (frame) => frame[edge]));
    for (let node = 0; node < this.run.ids.length; node++) {
      const ranges = [];
      spells.each(node, 0, Infinity, (row) => {
        if (spells.purpose(row) !== PROTOCOL || !counts(row)) return;
        let at = countUpTo(tos, spells.starts[row], 0);
        if (spells.strides[row] <= shortest) {
          return ranges.push([at, countUpTo(froms, spells.end(row) - 1, at)]);
        }
        while (at < frames.length) {
          const slot = spells.next(row, froms[at]);
          if (slot < tos[at]) ranges.push([at, ++at]);
          else at = countUpTo(tos, slot, at);
        }
      });
      let counted = 0;
      for (const [first, after] of ranges.sort((a, b) => a[0] - b[0])) {
        changes[Math.max(first, counted)]++;
        changes[(counted = Math.max(after, counted))]--;
      }
    }
    let sum = 0;
    return changes.subarray(0, -1).map((change) => (sum += change));
  }

  frameAt(step) {
    return firstWhere(0, this.frames.length - 1, (at) => this.frames[at].last >= step);
  }

  frameAtSlot(slot) {
    return firstWhere(0, this.frames.length - 1, (at) => this.frames[at].end > slot);
  }

  /** The event that a frame belongs to: `preferred` while that is under way, else the latest. */
  eventAt(frame, preferred) {
    const { step } = this.frames[frame];
    if (preferred && preferred.step <= step && step <= preferred.lastStep) return preferred;
    return this.events[firstWhere(0, this.events.length, (at) => this.events[at].step > step) - 1];
  }

  /** Those that have struck by a frame, each with what had become of it. With no frame, all. */
  faultsAt(frame) {
    const step = this.frames[frame]?.step ?? Infinity;
    const hasCome = (moment) => moment !== null && moment.step <= step;
    return this.faults.filter((it) => hasCome(it.from)).map((it) => (
      { ...it, lasts: (step === Infinity && it.kind !== "join") || !hasCome(it.until), isBack: hasCome(it.until), isMended: hasCome(it.mended) }));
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
        states[node] = Math.max(states[node], spells.purpose(row) === PROTOCOL ? inProtocol : OVERHEAD);
      });
    }
    for (const fault of this.faultsAt(frame)) {
      if (fault.isDown && fault.lasts) states[fault.node] = DOWN;
    }
    return states;
  }
}
