// The grid, with its scale and the directions of the axes.
const CELL_PIXELS_MOST = 110, GRID_LINES_MOST = 60;

const gridStep = (k = 0) => roundStep(CELL_PIXELS_MOST / camera.scaleOf(k));
const metres = (value) => `${+value.toPrecision(12)}`;

// The world axis that the camera looks along, or -1.
const axisInLine = () => camera.axes()[2].findIndex((part) => Math.abs(part) > 1 - 1e-9);

// Seen along an axis the grid fills the picture, and its lines get their coordinates.
function drawFlatGrid(pen, pixel) {
  const { width, height, target } = camera;
  camera.axes().slice(0, 2).forEach((direction, upright) => {
    const k = direction.findIndex((part) => Math.abs(part) > 1 - 1e-9);
    const step = gridStep(k), scale = camera.scaleOf(k);
    const reach = (upright ? height : width) / 2 / scale, first = Math.ceil((target[k] - reach) / step);
    // Long numbers, as of UTM coordinates, need more than a cell.
    const every = upright ? 1 : Math.ceil((pen.measureText(metres(first * step)).width + 16) / (step * scale));
    for (let count = 0; count <= 2 * reach / step; count++) {
      const line = first + count, [x, y] = pixel(target.map((value, j) => j === k ? line * step : value));
      const ends = upright ? [[0, y], [width, y]] : [[x, 0], [x, height]];
      stroke(pen, theme("--line"), line ? 1 : 2, () => segment(pen, ...ends));
      if (line % every || (upright ? y < 28 || y > height - 70 : x > width - 24)) continue;
      caption(pen, theme("--faint"), metres(line * step), upright ? 3 : x + 3, upright ? y - 3 : 11);
    }
  });
}

// Otherwise it is a floor under the map.
function drawFloor(pen, pixel, { low, high }) {
  const step = gridStep();
  const [xs, ys] = [0, 1].map((k) => {
    const middle = Math.round(camera.target[k] / step);
    return [Math.max(Math.floor(low[k] / step - 0.5), middle - GRID_LINES_MOST),
            Math.min(Math.ceil(high[k] / step + 0.5), middle + GRID_LINES_MOST)];
  });
  const at = (x, y) => pixel([x * step, y * step, low[2]]);
  stroke(pen, theme("--line"), 1, () => {
    for (let n = 0; n <= xs[1] - xs[0]; n++) segment(pen, at(xs[0] + n, ys[0]), at(xs[0] + n, ys[1]));
    for (let n = 0; n <= ys[1] - ys[0]; n++) segment(pen, at(xs[0], ys[0] + n), at(xs[1], ys[0] + n));
  });
}

function drawGrid(pen, pixel, team) {
  const square = Math.abs(Math.sin(2 * camera.azimuth)) < 1e-9;
  if (square && axisInLine() >= 0) drawFlatGrid(pen, pixel);
  else drawFloor(pen, pixel, team.bounds);
}

// The bar is as long as a cell's side.
function drawScale(pen) {
  const step = gridStep(), right = camera.width - 10, left = right - step * camera.scale;
  const y = camera.height - 8;
  stroke(pen, theme("--ink"), 1.5, () => {
    for (const point of [[left, y - 5], [left, y], [right, y], [right, y - 5]]) pen.lineTo(...point);
  });
  pen.textAlign = "center";
  caption(pen, theme("--ink"), `${metres(step)} m`, (left + right) / 2, y - 6);

  const [across, up] = camera.axes(), origin = [36, camera.height - 34];
  [..."xyz"].forEach((name, k) => {
    if (Math.hypot(across[k], up[k]) < 0.2) return;
    const out = (length) => [origin[0] + length * across[k], origin[1] - length * up[k]];
    stroke(pen, theme("--faint"), 1.5, () => segment(pen, origin, out(20)));
    caption(pen, theme("--faint"), name, out(28)[0], out(28)[1] + 4);
  });
  pen.textAlign = "left";
}
