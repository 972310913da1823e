// Polls the daemon, and wires the controls to the map.
let team = null, pointer = null, drawingDue = false;

// Events can come faster than frames.
function redraw() {
  if (drawingDue || !team) return;
  drawingDue = true;
  requestAnimationFrame(() => {
    drawingDue = false;
    drawMap(team, pointer);
  });
}

followGestures($("map"), {
  orbits: () => team?.spatial,
  point(pixel) {
    pointer = pixel;
    redraw();
  },
  moved(orbited) {
    if (orbited) $("view").value = "free";
    camera.fitted = false;
    this.point(null);
  },
});
$("fit").onclick = $("view").onchange = $("stretch").onchange = () => {
  camera.fitted = true;
  redraw();
};
$("tools").onchange = redraw;
new ResizeObserver(redraw).observe($("map"));
window.onresize = () => team && drawCurve(team);

async function fetchTeam() {
  try {
    return teamOf(await (await fetch("team", { signal: AbortSignal.timeout(5000) })).json());
  } catch {
    return null;
  }
}

// A large map is asked for less often, and a page that nobody sees asks for nothing.
async function refresh() {
  if (document.hidden) return setTimeout(refresh, 500);
  const news = await fetchTeam();
  team = news ?? team;
  setTimeout(refresh, 500 + (team?.poses ?? 0) / 40);
  document.body.classList.toggle("stale", !news);
  if (!news) return showState("unreachable", "bad");
  showPanels(team);
  drawCurve(team);
  redraw();
}
refresh();
