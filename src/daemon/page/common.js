// Small helpers for text and for canvases.
const COLOURS = ["#1f6fb4", "#e8710a", "#2a9d3f", "#8e5bb5", "#12a4b8",
                 "#d4549c", "#8c564b", "#a3a313", "#5563c1", "#0b8b74"];
const LIGHT_COLOURS = ["#5aa7ec", "#ff9440", "#52c768", "#b98be0", "#3ccadd",
                       "#f283c1", "#c49386", "#cfcf45", "#909bf0", "#3dbda5"];
const DARK = matchMedia("(prefers-color-scheme: dark)");

const $ = (id) => document.getElementById(id);
const colour = (robot) => (DARK.matches ? LIGHT_COLOURS : COLOURS)[robot % COLOURS.length];
const theme = (name) => getComputedStyle(document.body).getPropertyValue(name);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

// A span of time, to the second.
function lapse(seconds) {
  const whole = Math.floor(seconds), minutes = Math.floor(whole / 60);
  if (minutes < 1) return `${whole} s`;
  return minutes < 60 ? `${minutes} min ${whole % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// The largest of 1, 2 and 5 times a power of ten that is at most `most`.
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * (most >= 5 * power ? 5 : most >= 2 * power ? 2 : 1);
}

// Clears a canvas, and gives a pen that draws in CSS pixels.
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas, pen = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = "round";
  return { pen, width, height };
}

function stroke(pen, style, width, trace, dashes = []) {
  pen.beginPath();
  trace();
  pen.strokeStyle = style;
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function fill(pen, style, trace) {
  pen.beginPath();
  trace();
  pen.fillStyle = style;
  pen.fill();
}

function segment(pen, from, to) {
  pen.moveTo(from[0], from[1]);
  pen.lineTo(to[0], to[1]);
}

// Text with a rim of the paper's colour, so that it can be read over lines.
function caption(pen, style, text, x, y) {
  pen.strokeStyle = theme("--paper");
  pen.lineWidth = 4;
  pen.strokeText(text, x, y);
  pen.fillStyle = style;
  pen.fillText(text, x, y);
}
