// Makes one team of the scenes from /team: a daemon gives one, and 'solve --watch' one for each robot.
const words = (text) => text ? text.split(" ") : [];
const isAway = (robot) => robot.presence === "stood-in" || robot.presence === "absent";

function robotsOf(scenes) {
  const statuses = scenes.map((scene) => scene.status), robots = new Map();
  const robotOf = (robot) => robots.get(robot) ?? robots.set(robot, { robot, poses: 0, keys: [] }).get(robot);
  for (const member of statuses[0].robots) Object.assign(robotOf(member.robot), member);
  for (const peer of statuses[0].peers)
    Object.assign(robotOf(peer.robot), { name: peer.name, thin: peer.thin });
  for (const { robot, name, state, whole } of statuses) Object.assign(robotOf(robot), { name, state, whole });
  for (const track of scenes.flatMap((scene) => scene.tracks))
    Object.assign(robotOf(track.robot), track, { keys: words(track.keys) });
  return [...robots.values()].sort((a, b) => a.robot - b.robot);
}

// Two robots that are asked apart each know one end of a closure between them.
function rejectionsOf(scenes) {
  const whole = [], halves = new Map();
  for (const edge of scenes.flatMap((scene) => scene.rejected)) {
    const other = halves.get(edge.keys), end = edge.from.length ? "from" : "to";
    if (other && !other[end].length) {
      other[end] = edge[end];
      halves.delete(edge.keys);
    } else {
      whole.push(edge);
      if (!edge.from.length || !edge.to.length) halves.set(edge.keys, edge);
    }
  }
  return whole;
}

// The corners of the box around all poses and landmarks.
function boundsOf(clouds) {
  const low = [Infinity, Infinity, Infinity], high = [-Infinity, -Infinity, -Infinity];
  for (const { points, step } of clouds)
    for (let at = 0; at < points.length; at += step)
      for (let k = 0; k < 3; k++) {
        low[k] = Math.min(low[k], points[at + k]);
        high[k] = Math.max(high[k], points[at + k]);
      }
  return low[0] > high[0] ? { low: [0, 0, 0], high: [0, 0, 0] } : { low, high };
}

function teamOf(scenes) {
  const all = (field) => scenes.flatMap((scene) => scene[field]);
  const robots = robotsOf(scenes), tracks = robots.filter((robot) => robot.keys.length);
  const landmarks = all("landmarks");
  const clouds = [
    ...tracks.map((track) => ({ points: track.trajectory, step: 4, keys: track.keys })),
    { points: landmarks, step: 3, keys: all("landmark_keys").flatMap(words) },
  ];
  return {
    status: scenes[0].status,
    statuses: all("status"),
    watched: scenes.length > 1,
    spatial: scenes[0].status.dimension === 3,
    poses: robots.reduce((sum, robot) => sum + robot.poses, 0),
    robots, tracks, landmarks, clouds,
    bounds: boundsOf(clouds),
    closures: all("closures"),
    priors: all("priors"),
    rejected: rejectionsOf(scenes),
    moreRejected: scenes.some((scene) => scene.rejected_count > scene.rejected.length),
    stale: scenes[0].stale,
    costs: scenes[0].costs,
  };
}
