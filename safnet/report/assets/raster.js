// Spells as bands of pixels. A row costs one step for each pixel at most, whatever its slots.

const PLANES = ["notify", "listens", "sends"]; // their colours, in the order of painting
const FINEST_STRIDE_PX = 4;
const [LONE_REACH_PX, LONE_OPACITIES] = [16, [0.3, 0.4, 0.85]];

/** For a radio that is on for a share of a pixel's time. The root keeps a thousandth visible, and pale. */
const opacityOf = (share) => 0.04 + 0.96 * Math.sqrt(clamp(share, 0, 1));

class Raster {
  constructor(window, bands) {
    Object.assign(this, { window, bands, width: Math.ceil(window.widthPx) + 2 });
    // Each cell has the change from the cell before: in rows that touch it, and in time on.
    this.touches = PLANES.map(() => new Int32Array(bands * this.width));
    this.shares = PLANES.map(() => new Float32Array(bands * this.width));
  }

  /** `weight` is the node's share of its band. With `greysOverhead`, only the protocol has colours. */
  add(node, bandOf, greysOverhead, weight = 1) {
    const { slotPx, widthPx, slots: [from, to], from: origin, schedule: { spells } } = this.window;
    const gapPx = slotPx >= FINEST_STRIDE_PX ? 1 : 0;
    spells.each(node, from, to, (row) => {
      const [purpose, stride, end] = [spells.purpose(row), spells.strides[row], spells.end(row)];
      const plane = greysOverhead && purpose !== PROTOCOL ? 0 : spells.isSending(row) ? 2 : 1;
      const cells = bandOf(purpose) * this.width;
      const isFine = stride * slotPx < FINEST_STRIDE_PX;
      for (let slot = spells.next(row, from); slot < Math.min(end, to); slot += isFine ? Infinity : stride) {
        const left = clamp((slot - origin) * slotPx, 0, widthPx);
        const right = clamp(((isFine ? end : slot + 1) - origin) * slotPx - gapPx, left, widthPx);
        const first = Math.floor(left);
        const after = Math.max(Math.round(right), first + 1);
        const duty = isFine ? spells.slots[row] / (end - spells.starts[row]) : 1;
        this.fill(plane, cells + first, cells + after, (weight * duty * (right - left)) / (after - first));
      }
    });
  }

  fill(plane, first, after, share) {
    this.touches[plane][first]++;
    this.touches[plane][after]--;
    this.shares[plane][first] += share;
    this.shares[plane][after] -= share;
  }

  /** `insets` are the pixels left free above and below, for each plane. */
  paint(pen, bandPx, insets) {
    pen.imageSmoothingEnabled = false;
    insets.forEach(([above, below], plane) => {
      const image = this.image(plane);
      const together = above ? 1 : this.bands;
      for (let band = 0; band < this.bands; band += together) {
        const target = [LABELS_PX, band * bandPx + above, this.width, together * bandPx - above - below];
        pen.drawImage(image, 0, band, this.width, together, ...target);
      }
    });
  }

  /** A mark with mostly free pixels around it cannot be taken for a radio that stays on. */
  strengthenLoneCells(data, opacity) {
    const isOn = (cell) => (data[4 * cell + 3] > 0 ? 1 : 0);
    for (let cell = -LONE_REACH_PX, near = 0; cell < data.length / 4; cell++) {
      near += isOn(cell + LONE_REACH_PX) - isOn(cell - LONE_REACH_PX);
      if (isOn(cell) && near <= LONE_REACH_PX / 2) data[4 * cell + 3] = Math.max(data[4 * cell + 3], 255 * opacity);
    }
  }

  /** A pixel for each cell, paler where the radio is on for less of the time. */
  image(plane) {
    const { width, bands } = this;
    const [touches, shares] = [this.touches[plane], this.shares[plane]];
    const pixels = new ImageData(width, bands);
    for (let cell = 0, count = 0, share = 0; cell < touches.length; cell++) {
      count += touches[cell];
      share = count ? share + shares[cell] : 0;
      if (count) pixels.data[4 * cell + 3] = 255 * opacityOf(share);
    }
    this.strengthenLoneCells(pixels.data, LONE_OPACITIES[plane]);
    const pen = Object.assign(element("canvas"), { width, height: bands }).getContext("2d");
    pen.putImageData(pixels, 0, 0);
    Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: colour(PLANES[plane]) });
    pen.fillRect(0, 0, width, bands);
    return pen.canvas;
  }
}
