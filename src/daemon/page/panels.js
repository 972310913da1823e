// The header and the tables. What the daemon sends reaches the page as text nodes, never as markup.
const TONES = { converged: "good", live: "good", here: "good", reached: "good",
                "round-limit": "bad", lost: "bad", absent: "bad", unreachable: "bad" };
const PRESENCES = { reached: "reached through others", "stood-in": "stood in for" };
const LINK_ROWS = 60, VERDICTS_LISTED = 12, PROBLEMS_LISTED = 6;

const label = (robot) => robot.name ? `${robot.robot} (${robot.name})` : `${robot.robot}`;
const toneOf = (state) => TONES[state] ?? "wait";

function duration(seconds) {
  if (seconds === null) return "-";
  if (seconds >= 1) return seconds < 60 ? `${seconds.toFixed(1)} s` : lapse(seconds);
  return `${(seconds * 1000).toFixed(seconds < 0.01 ? 1 : 0)} ms`;
}

function size(bytes) {
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function row(robot, name, stateCell, ...rest) {
  const line = element("tr", ""), first = element("td", name), swatch = element("span", "", "swatch");
  swatch.style.background = colour(robot);
  first.prepend(swatch);
  line.append(first, stateCell, ...rest.map((text) => element("td", text)));
  return line;
}

function showState(text, tone) {
  Object.assign($("state"), { textContent: text, className: tone });
}

// Only a team that lacks nobody is shown as plainly converged.
function showTeamState(team) {
  const { state } = team.statuses.find((status) => status.state !== "converged") ?? team.status;
  const away = team.robots.filter(isAway);
  if (!away.length && (state !== "converged" || team.statuses.every((status) => status.whole)))
    return showState(state, toneOf(state));
  const who = away.length === 1 ? `robot ${away[0].robot}` : away.length ? `${away.length} robots` : "some robots";
  showState(`${state} without ${who}`, state === "converged" ? "wait" : toneOf(state));
}

function showHeader(team) {
  const { status, robots, watched } = team, present = robots.filter((robot) => !isAway(robot));
  const drawn = robots.reduce((sum, robot) => sum + robot.keys.length, 0);
  document.title = $("title").textContent = watched ? `Team ${status.team}` : `Robot ${label(status)}`;
  showTeamState(team);
  $("facts").textContent = [
    !watched && `team ${status.team}`,
    status.team_size ? `${present.length} of ${counted(robots.length, "robot")} present` : "the team is forming",
    counted(team.poses, "pose") + (drawn < team.poses ? `, ${drawn} of them drawn` : ""),
    `round ${status.round}`,
    status.cost !== null && `cost ${+status.cost.toPrecision(9)}`,
    status.gap !== null && `gap ${status.gap.toExponential(0)}`,
    !watched && !status.copies && robots.length > 1 && "this robot keeps no copies, so it shows only its own poses",
    team.stale && !watched && "team-mates' poses may be old, since a robot keeps no copies",
  ].filter(Boolean).join(" \u00b7 ");
  const problems = [...new Set(team.statuses.flatMap((each) => each.problems))];
  $("problems").replaceChildren(...problems.slice(0, PROBLEMS_LISTED).map((text) => element("li", text)));
}

function showTools(team) {
  const touch = matchMedia("(pointer: coarse)").matches;
  $("view").hidden = $("stretch").hidden = !team.spatial;
  $("marks").hidden = !team.landmarks.length;
  $("grounds").hidden = !team.priors.length;
  $("rejections").hidden = !team.rejected.length;
  $("hint").textContent = team.spatial
    ? (touch ? "One finger orbits; two pan and zoom." : "Drag to orbit, with Shift to pan; scroll to zoom.")
    : (touch ? "Drag to pan, pinch to zoom." : "Drag to pan, scroll to zoom.");
}

// The time of day is by the browser's clock, since the robot's may be wrong.
function absence(robot) {
  if (robot.away === null) return "not in the team since this daemon started";
  const since = new Date(Date.now() - 1000 * robot.away);
  return `since ${since.toLocaleTimeString([], { timeStyle: "short" })}, ${lapse(robot.away)} ago`;
}

function presenceCell(team, robot) {
  if (team.watched) return element("td", robot.state, robot.whole ? toneOf(robot.state) : "wait");
  const own = robot.robot === team.status.robot;
  const cell = element("td", own ? "this robot" : PRESENCES[robot.presence] ?? robot.presence, toneOf(robot.presence));
  // A base station has no map of its own to tie others to.
  const untied = robot.tied === false && team.status.poses && team.robots.length > 1;
  if (isAway(robot)) cell.append(element("small", absence(robot)));
  if (robot.thin) cell.append(element("small", "its link carries only copies"));
  if (untied) cell.append(element("small", own ? "not tied to a team-mate yet" : "not tied to this robot's map yet"));
  return cell;
}

function showRobots(team) {
  $("presence").textContent = team.watched ? "State" : "Presence";
  $("robots").replaceChildren(...team.robots.map((robot) => row(
    robot.robot, label(robot), presenceCell(team, robot), robot.poses || "-", robot.keys.at(-1) ?? "-")));
}

function showVerdicts({ rejected, moreRejected }) {
  const names = rejected.slice(0, VERDICTS_LISTED).map(({ keys }) =>
    keys.includes(" ") ? keys.replace(" ", " \u2192 ") : `prior on ${keys}`);
  if (rejected.length > names.length) names.push("\u2026");
  $("verdicts").hidden = !rejected.length;
  $("verdict-count").textContent = `Rejected as false: ${moreRejected ? "over " : ""}${rejected.length}`;
  $("verdict-list").replaceChildren(...names.map((name) => element("span", name)));
}

function showLinks({ statuses, watched }) {
  const links = statuses.flatMap((status) => status.peers
    .filter((peer) => !watched || peer.robot > status.robot || peer.state !== "live")
    .map((peer) => ({ ...peer, text: watched ? `${status.robot} \u2192 ${peer.robot}` : label(peer) })));
  if (links.length > LINK_ROWS) links.sort((a, b) => (a.state === "live") - (b.state === "live"));
  $("links").replaceChildren(...links.slice(0, LINK_ROWS).map((link) => {
    const state = link.thin ? "thin" : link.state;
    return row(link.robot, link.text, element("td", state, toneOf(state)), duration(link.age),
               duration(link.round_trip), size(link.bytes_sent), link.resends);
  }));
}

function showPanels(team) {
  for (const show of [showHeader, showTools, showRobots, showVerdicts, showLinks]) show(team);
}
