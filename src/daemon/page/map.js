// Draws the team's map, layer by layer.
const HEADING_SPACING = 70, PICK_REACH = 16, NAMED_LANDMARKS_MOST = 20, BOLD_REJECTIONS_MOST = 30;

function drawClosures(pen, pixel, { closures }) {
  pen.globalAlpha = closures.length > 6000 ? 0.25 : 0.55;
  stroke(pen, theme("--faint"), 0.8, () => {
    for (let at = 0; at < closures.length; at += 6) segment(pen, pixel(closures, at), pixel(closures, at + 3));
  });
  pen.globalAlpha = 1;
}

function drawPriors(pen, pixel, { priors }) {
  stroke(pen, theme("--faint"), 1, () => {
    for (let at = 0; at < priors.length; at += 6) {
      const [x, y] = pixel(priors, at + 3);
      segment(pen, pixel(priors, at), [x, y]);
      pen.moveTo(x + 4, y);
      pen.arc(x, y, 4, 0, 2 * Math.PI);
    }
  });
}

function drawLandmarks(pen, pixel, { clouds }) {
  const { points, keys } = clouds.at(-1);
  const shown = keys.map((key, k) => [key, pixel(points, 3 * k)]).filter(([, at]) => camera.shows(at));
  const named = shown.length <= NAMED_LANDMARKS_MOST, size = named ? 5 : 3;
  fill(pen, theme("--ink"), () => {
    for (const [, [x, y]] of shown) {
      segment(pen, [x - size, y], [x, y - size]);
      pen.lineTo(x + size, y);
      pen.lineTo(x, y + size);
    }
  });
  for (const [key, [x, y]] of named ? shown : []) caption(pen, theme("--faint"), key, x + 8, y + 4);
}

// Both ends get a cross, since a false closure may join poses that lie at one spot.
function drawRejected(pen, pixel, { rejected }) {
  const few = rejected.length <= BOLD_REJECTIONS_MOST, arm = few ? 4.5 : 2.5;
  const ends = rejected.map(({ from, to }) => [from, to].filter((end) => end.length).map((end) => pixel(end)));
  pen.globalAlpha = few ? 1 : 0.5;
  stroke(pen, theme("--bad"), few ? 1.5 : 0.8, () => {
    for (const pair of ends) if (pair.length === 2) segment(pen, ...pair);
  }, [6, 4]);
  pen.globalAlpha = 1;
  stroke(pen, theme("--bad"), few ? 2 : 1.2, () => {
    for (const [x, y] of ends.flat())
      for (const side of [-arm, arm]) segment(pen, [x - arm, y - side], [x + arm, y + side]);
  });
}

// An arrowhead along the pose's x axis. It gets shorter as that turns towards the viewer.
function traceArrow(pen, [x, y], headings, k, size) {
  const heading = headings.slice(3 * k, 3 * k + 3), [right, up] = camera.axes();
  const dx = dot(right, heading), dy = -dot(up, heading), angle = Math.atan2(dy, dx);
  const length = size * Math.max(Math.hypot(dx, dy), 0.5), [c, s] = [Math.cos(angle), Math.sin(angle)];
  const corner = (ahead, aside) => [x + c * ahead * length - s * aside * size, y + s * ahead * length + c * aside * size];
  pen.moveTo(...corner(1, 0));
  for (const [ahead, aside] of [[-0.8, 0.7], [-0.35, 0], [-0.8, -0.7], [1, 0]]) pen.lineTo(...corner(ahead, aside));
}

// A robot that is away has a pale, dashed line. A pose that is joined to none is a dot.
function drawTrack(pen, pixel, track, width) {
  const { trajectory, keys } = track;
  pen.globalAlpha = isAway(track) ? 0.7 : 1;
  stroke(pen, colour(track.robot), width, () => keys.forEach((_, k) => {
    const [x, y] = pixel(trajectory, 4 * k);
    if (trajectory[4 * k + 3]) return pen.lineTo(x, y);
    if (!trajectory[4 * k + 7]) pen.rect(x - 0.5, y - 0.5, 1, 1);
    pen.moveTo(x, y);
  }), isAway(track) ? [5, 4] : []);
  pen.globalAlpha = 1;
}

// At most one arrow to a square of the picture, so that a dense map stays readable.
function drawHeadings(pen, pixel, { tracks }) {
  const taken = new Set();
  for (const { robot, trajectory, headings, keys } of tracks)
    fill(pen, colour(robot), () => {
      let last = pixel(trajectory, trajectory.length - 4);
      for (let k = keys.length - 1; k >= 0; k--) {
        const at = pixel(trajectory, 4 * k);
        if (!camera.shows(at) || Math.hypot(at[0] - last[0], at[1] - last[1]) < HEADING_SPACING) continue;
        const square = `${at.map((value) => Math.floor(2 * value / HEADING_SPACING))}`;
        if (taken.has(square)) continue;
        taken.add(square);
        traceArrow(pen, at, headings, k, 6);
        last = at;
      }
    });
}

// Puts a name beside a point, in the first of some places that is inside the picture and free.
function drawTag(pen, style, text, [x, y], taken) {
  const width = pen.measureText(text).width, height = 15;
  const places = [-10, 20, -26, 36].flatMap((dy) => [[x + 13, y + dy], [x - 13 - width, y + dy]]);
  const isFree = ([left, base]) => camera.shows([left, base - height]) && camera.shows([left + width, base]) &&
    taken.every((tag) => Math.abs(tag.base - base) >= height || left > tag.right || left + width < tag.left);
  const [left, base] = places.find(isFree) ?? [clamp(x - width / 2, 0, camera.width - width), y - 14];
  taken.push({ left, right: left + width, base });
  caption(pen, style, text, left, base);
}

const latestOf = (track) => track.trajectory.slice(-4);

function tagOf(robot) {
  const name = robot.name ? [...robot.name].slice(0, 20).join("") : `robot ${robot.robot}`;
  if (!isAway(robot)) return name;
  return `${name}, away${robot.away === null ? "" : ` ${lapse(robot.away)}`}`;
}

// Each robot at its latest pose: filled if it is present, and hollow if it is away.
function drawRobots(pen, pixel, team) {
  for (const track of team.tracks) {
    const trace = () => traceArrow(pen, pixel(latestOf(track)), track.headings, track.keys.length - 1, 12);
    stroke(pen, theme("--paper"), 6, trace);
    fill(pen, isAway(track) ? theme("--paper") : colour(track.robot), trace);
    stroke(pen, colour(track.robot), 2, trace);
  }
}

function drawNames(pen, pixel, team) {
  const taken = [];
  pen.save();
  pen.font = "600 13px system-ui, sans-serif";
  for (const track of team.tracks) {
    const at = pixel(latestOf(track));
    if (camera.shows(at)) drawTag(pen, colour(track.robot), tagOf(track), at, taken);
  }
  pen.restore();
}

// Rings and names the pose or landmark that is nearest to the pointer.
function drawPick(pen, pixel, team, pointer) {
  let best = null, reach = PICK_REACH;
  for (const { points, step, keys } of pointer ? team.clouds : [])
    keys.forEach((key, k) => {
      const at = pixel(points, step * k), distance = Math.hypot(at[0] - pointer[0], at[1] - pointer[1]);
      if (distance >= reach) return;
      reach = distance;
      best = { key, at, position: points.slice(step * k, step * k + team.status.dimension) };
    });
  $("picked").textContent = best ? `${best.key} at ${best.position.map((value) => value.toFixed(2)).join(", ")}` : "";
  if (!best) return;
  stroke(pen, theme("--ink"), 1.5, () => pen.arc(...best.at, 6, 0, 2 * Math.PI));
  drawTag(pen, theme("--ink"), best.key, best.at, []);
}

function drawMap(team, pointer) {
  const { pen, width, height } = surface($("map"));
  Object.assign(camera, { width, height, stretch: +$("stretch").value }, team.spatial ? VIEWS[$("view").value] : VIEWS.top);
  if (camera.fitted) camera.fit(team);
  const pixel = camera.projection(), thickness = team.poses > 2000 ? 1.3 : 2;
  const layer = (name, draw) => $(name).checked && draw(pen, pixel, team);
  drawGrid(pen, pixel, team);
  layer("closures", drawClosures);
  layer("priors", drawPriors);
  for (const track of team.tracks) drawTrack(pen, pixel, track, thickness);
  layer("headings", drawHeadings);
  layer("landmarks", drawLandmarks);
  drawRobots(pen, pixel, team);
  layer("rejected", drawRejected);
  drawNames(pen, pixel, team);
  drawScale(pen);
  drawPick(pen, pixel, team, pointer);
}
