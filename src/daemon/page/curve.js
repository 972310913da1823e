// The cost curve. It is of one run, since new edges raise the cost from each run to the next.
const DECADES_MOST = 14;

function describeRun(rounds, costs, fell) {
  const short = (cost) => +cost.toPrecision(7);
  if (!costs.length) return "No run yet.";
  if (!fell) return `${short(costs.at(-1))} at round ${rounds.at(-1)}`;
  const taken = counted(rounds.at(-1) - rounds[0], "round");
  return `${short(costs[0])} \u2192 ${short(costs.at(-1))} in ${taken}; above its lowest:`;
}

function drawCurve(team) {
  const rounds = team.costs.filter((_, k) => k % 2 === 0), costs = team.costs.filter((_, k) => k % 2);
  const least = Math.min(...costs), levels = costs.map((cost) => Math.log10(cost - least));
  const finite = levels.filter(Number.isFinite);
  // A run that began at its optimum has only rounding errors to show.
  const fell = costs[0] - least > 1e-9 * Math.max(least, 1);
  $("run").textContent = describeRun(rounds, costs, fell);
  $("curve").hidden = !fell;
  if (!fell) return;

  const { pen, width, height } = surface($("curve")), left = 44, right = width - 16, bottom = height - 20;
  const top = Math.floor(Math.max(...finite)) + 1;
  const floor = Math.max(Math.floor(Math.min(...finite)) - 1, top - DECADES_MOST);
  const first = rounds[0], span = rounds.at(-1) - first;
  const x = (round) => left + (right - left) * (round - first) / span;
  const y = (level) => 10 + (bottom - 10) * Math.min((top - level) / (top - floor), 1);
  pen.fillStyle = theme("--faint");
  pen.textAlign = "right";
  for (let level = top; level >= floor; level -= Math.ceil((top - floor) / 5)) {
    stroke(pen, theme("--line"), 1, () => segment(pen, [left, y(level)], [right, y(level)]));
    pen.fillText(`1e${level}`, left - 6, y(level) + 4);
  }
  pen.textAlign = "center";
  const step = roundStep(Math.max(span / 3, 1));
  for (let round = Math.ceil(first / step) * step; round <= first + span; round += step)
    pen.fillText(round, x(round), height - 4);
  stroke(pen, theme("--ink"), 1.6, () => rounds.forEach((round, k) => pen.lineTo(x(round), y(levels[k]))));
}
