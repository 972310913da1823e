// Turns the mouse and fingers into moves of the camera.
// `page` has `orbits()`, `point(pixel or null)` for hovering and tapping, and `moved(orbited)`.
function followGestures(canvas, page) {
  const pressed = new Map(); // pointer id -> its last pixel
  const pixelOf = (event) => [event.offsetX, event.offsetY];
  const apart = (a, b) => Math.max(Math.hypot(a[0] - b[0], a[1] - b[1]), 1);

  function drag(event, from, to) {
    const dx = to[0] - from[0], dy = to[1] - from[1];
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    const orbits = !other && page.orbits() && event.buttons === 1 && !event.shiftKey;
    if (other) {
      // The map follows the point between the two fingers.
      const factor = apart(to, other) / apart(from, other);
      camera.pan(dx / 2, dy / 2);
      camera.zoom(factor, (to[0] + other[0]) / 2, (to[1] + other[1]) / 2);
    } else if (orbits) {
      camera.orbit(dx, dy);
    } else {
      camera.pan(dx, dy);
    }
    page.moved(orbits);
  }

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, pixelOf(event));
    page.point(pixelOf(event));
  });
  canvas.addEventListener("pointermove", (event) => {
    const from = pressed.get(event.pointerId), to = pixelOf(event);
    if (!from) return page.point(to);
    // A finger that taps also trembles.
    if (apart(from, to) < 3) return;
    pressed.set(event.pointerId, to);
    drag(event, from, to);
  });
  for (const type of ["pointerup", "pointercancel"])
    canvas.addEventListener(type, (event) => pressed.delete(event.pointerId));
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && page.point(null));
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 33);
    camera.zoom(Math.exp(-clamp(pixels, -200, 200) / 450), ...pixelOf(event));
    page.moved(false);
  }, { passive: false });
}
