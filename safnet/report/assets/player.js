// Play, the buttons that step, and the time slider. Behind the slider is how many nodes are awake,
// and send, in each frame.

class Player {
  constructor(onSeek) {
    this.onSeek = onSeek;
    this.request = null;
    const seek = (frame) => {
      this.pause();
      onSeek(clamp(frame, 0, this.film.frames.length - 1));
    };
    $("time").oninput = () => seek($("time").valueAsNumber);
    $("step-back").onclick = () => seek(this.frame - 1);
    $("step-on").onclick = () => seek(this.frame + 1);
    $("play").onclick = () => (this.request === null ? this.play() : this.pause());
  }

  play() {
    const last = this.film.frames.length - 1;
    let place = this.frame < last ? this.frame : 0;
    let before = null;
    const advance = (now) => {
      // A slow machine plays slowly rather than in leaps.
      place = Math.min(place + (Math.min(now - (before ?? now), 100) / 1000) * $("speed").value, last);
      if (before === null || Math.floor(place) !== this.frame) this.onSeek(Math.floor(place));
      before = now;
      if (place < last) this.request = requestAnimationFrame(advance);
      else this.pause();
    };
    this.request = requestAnimationFrame(advance);
    $("play").textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.request);
    this.request = null;
    $("play").textContent = "Play";
  }

  show(film, frame, event) {
    Object.assign(this, { film, frame });
    Object.assign($("time"), { max: film.frames.length - 1, value: frame });
    $("moment").textContent = this.moment();
    $("since").textContent = event ? this.since(event) : "";
    $("time").setAttribute("aria-valuetext", this.moment());
    this.drawStrip();
  }

  moment() {
    const { run, schedule, frames } = this.film;
    const { first, last, start, end, own } = frames[this.frame];
    if (!run.isFinished) {
      return first === last ? `Slot ${whole(first)}` : `Slots ${whole(first)} to ${whole(last)}: no message`;
    }
    if (first === last) return `Step ${whole(first)}, at ${clock(own * schedule.slotSeconds, 3)}`;
    const seconds = (end - start) * schedule.slotSeconds;
    return `Steps ${whole(first)} to ${whole(last)}: no message for ${duration(seconds)}`;
  }

  /** To the end of the step, so that at an event's last arrival it is the event's delay. */
  since(event) {
    const { first, last, to } = this.film.frames[this.frame];
    if (first < last || first < event.step) return "";
    return `${duration(Math.max(to * this.film.schedule.slotSeconds - event.seconds, 0))} since the event`;
  }

  drawStrip() {
    const { pen, width, height } = surface($("strip"));
    const { awake, sending, faults } = this.film;
    const peak = largest(awake);
    const xOf = (frame) => Math.round(clamp(frame / Math.max(awake.length - 1, 0.5), 0, 1) * width);
    const drawArea = (counts, style, opacity) => {
      const tops = new Float64Array(width + 1);
      counts.forEach((count, frame) => {
        for (let x = xOf(frame - 0.5); x <= Math.max(xOf(frame + 0.5) - 1, xOf(frame)); x++) {
          tops[x] = Math.max(tops[x], count);
        }
      });
      Object.assign(pen, { fillStyle: style, globalAlpha: opacity });
      tops.forEach((count, x) => count && pen.fillRect(x, height, 1, -Math.max((height * count) / peak, 1)));
    };
    drawArea(awake, colour("listens"), 0.3);
    drawArea(sending, colour("sends"), 1);
    for (const fault of faults) {
      for (const { step, look } of momentsOf(fault)) drawShape(pen, look, [xOf(this.film.frameAt(step)), 6], 4);
    }
    $("peak").textContent = `up to ${whole(peak)} awake · quiet time is skipped`;
  }
}
