// A parallel projection with z up, so that one scale holds for the whole picture.
const VIEWS = {
  corner: { azimuth: -0.52, elevation: 0.5 },
  top: { azimuth: 0, elevation: Math.PI / 2 },
  front: { azimuth: 0, elevation: 0 },
  side: { azimuth: Math.PI / 2, elevation: 0 },
};
const RADIANS_PER_PIXEL = 0.008, FIT_SHARE = 0.88, LEAST_EXTENT = 4;

const camera = {
  ...VIEWS.top,
  target: [0, 0, 0], // in the middle of the picture, and the centre of an orbit
  scale: 1,          // pixels to a metre
  stretch: 1,        // of heights, to tell the floors of a wide building apart
  width: 1,
  height: 1,
  fitted: true,      // it follows the map as that grows, until the user moves it

  // The picture's right and up, and the way to the viewer, in the world.
  axes() {
    const [ca, sa] = [Math.cos(this.azimuth), Math.sin(this.azimuth)];
    const [ce, se] = [Math.cos(this.elevation), Math.sin(this.elevation)];
    return [[ca, sa, 0], [-sa * se, ca * se, ce], [sa * ce, -ca * ce, se]];
  },

  // Pixels to a metre along a world axis.
  scaleOf(k) {
    return this.scale * (k === 2 ? this.stretch : 1);
  },

  // Gives a function from three numbers of a list to a pixel.
  projection() {
    const [right, up] = this.axes(), { target, scale, stretch, width, height } = this;
    return (values, at = 0) => {
      const offset = [values[at] - target[0], values[at + 1] - target[1], stretch * (values[at + 2] - target[2])];
      return [width / 2 + scale * dot(right, offset), height / 2 - scale * dot(up, offset)];
    };
  },

  shows([x, y]) {
    return x >= 0 && x <= this.width && y >= 0 && y <= this.height;
  },

  pan(dx, dy) {
    const [right, up] = this.axes();
    this.target = this.target.map((value, k) => value + (dy * up[k] - dx * right[k]) / this.scaleOf(k));
  },

  // What is under the pixel stays there.
  zoom(factor, x, y) {
    const dx = x - this.width / 2, dy = y - this.height / 2;
    this.pan(-dx, -dy);
    this.scale = clamp(this.scale * factor, 1e-10, 1e5);
    this.pan(dx, dy);
  },

  orbit(dx, dy) {
    this.azimuth -= dx * RADIANS_PER_PIXEL;
    this.elevation = clamp(this.elevation + dy * RADIANS_PER_PIXEL, -Math.PI / 2, Math.PI / 2);
  },

  fit({ bounds, clouds }) {
    this.target = bounds.low.map((low, k) => (low + bounds.high[k]) / 2);
    this.scale = 1;
    const pixel = this.projection(), low = pixel(this.target), high = [...low];
    for (const { points, step } of clouds)
      for (let at = 0; at < points.length; at += step)
        pixel(points, at).forEach((value, k) => {
          low[k] = Math.min(low[k], value);
          high[k] = Math.max(high[k], value);
        });
    this.pan((this.width - low[0] - high[0]) / 2, (this.height - low[1] - high[1]) / 2);
    const room = [this.width, this.height].map((side) => Math.max(FIT_SHARE * side, 1));
    this.scale = Math.min(...room.map((side, k) => side / Math.max(high[k] - low[k], LEAST_EXTENT)));
  },
};
