// Draws what moves: the route, its rivals, GPS and the car. Lines are GeoJSON's [lon, lat] pairs.

import { cleared, colour } from "./canvas.js";
import { drawLabels } from "./labels.js";

// The distance that the confidence is about.
const RIGHT_M = 250;
const PEAK_DASH = [5, 5];

function line(context, view, points, colourName, width, alpha = 1, dash = []) {
  context.save();
  Object.assign(context, { strokeStyle: colour(colourName), lineWidth: width, globalAlpha: alpha });
  context.setLineDash(dash);
  context.beginPath();
  for (const [lon, lat] of points) context.lineTo(...view.toScreen(lat, lon));
  context.stroke();
  context.restore();
}

function dot(context, [x, y], radius, fill, stroke, width = 2) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: colour(fill), strokeStyle: colour(stroke), lineWidth: width });
  context.fill();
  context.stroke();
}

// Stretches that follow no road of the map are dashed and thin, in a colour of their own.
function path(context, view, points, offMap = [], ...style) {
  let from = 0;
  for (const [first, last] of offMap) {
    line(context, view, points.slice(from, first + 1), ...style);
    line(context, view, points.slice(first, last + 1), "off-map", 2.5, style[2], [7, 6]);
    from = last;
  }
  line(context, view, points.slice(from), ...style);
}

function circle(context, view, place, metres, colourName, alpha, dash = []) {
  context.save();
  context.beginPath();
  context.arc(...place, Math.min(metres / view.metresPerPixel, 4000), 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: colour(colourName), strokeStyle: colour(colourName), lineWidth: 1.5, globalAlpha: 0.1 * alpha });
  context.fill();
  context.globalAlpha = alpha;
  context.setLineDash(dash);
  context.stroke();
  context.restore();
}

// A circle around several peaks says little, so each peak then gets the radius that holds if it is the right one.
export const hasOnePeak = (car) => car.radius_m <= RIGHT_M;
const peakRadius = (car) => (hasOnePeak(car) ? car.radius_m : car.path_radius_m ?? RIGHT_M);

function drawRivals(context, view, rivals, car, opacity) {
  for (const { weight, points, off_map: offMap } of rivals.slice(1)) {
    const strength = Math.sqrt(weight), end = view.toScreen(points.at(-1)[1], points.at(-1)[0]);
    path(context, view, points, offMap, "rival", 2.5 + 4 * strength, opacity * (0.45 + 0.55 * strength));
    if (car && !hasOnePeak(car)) circle(context, view, end, peakRadius(car), "rival", opacity * strength, PEAK_DASH);
    context.globalAlpha = opacity * (0.4 + 0.6 * strength);
    dot(context, end, 4 + 5 * strength, "rival", "panel", 1.5);
    context.globalAlpha = 1;
  }
}

function drawRoute(context, view, route, state) {
  const [best, ...marks] = route.features, isSure = state !== "uncertain" && state !== "lost";
  path(context, view, best.geometry.coordinates, best.properties.off_map, "route", 4.5, isSure ? 1 : 0.7, isSure ? [] : [2, 9]);
  for (const { geometry, properties } of view.metresPerPixel < 12 ? marks : []) {
    const place = view.toScreen(geometry.coordinates[1], geometry.coordinates[0]);
    if (properties.kind === "stop") dot(context, place, 4.5, "stop", "panel", 1.5);
    else dot(context, place, 4, "panel", "route");
  }
}

function drawCar(context, view, car, state) {
  const place = view.toScreen(car.lat, car.lon), name = ["tracking", "uncertain", "lost"].includes(state) ? state : "parked";
  circle(context, view, place, peakRadius(car), name, 0.7, hasOnePeak(car) ? [] : PEAK_DASH);
  dot(context, place, 13, name, "panel", 3);
  context.save();
  context.translate(...place);
  context.fillStyle = colour("panel");
  if (name === "tracking") {
    context.rotate(car.heading_deg * Math.PI / 180);
    context.fill(new Path2D("M0 -8L6 7L0 3.5L-6 7z"));
  } else {
    Object.assign(context, { font: "bold 16px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    context.fillText(state === "parked" ? "P" : "?", 0, 1);
  }
  context.restore();
}

// `fade` runs from 0 to 1 while the last rivals give way to the new ones.
function drawScene(context, view, { car, state, route, rivals, lastRivals, fade, truth, places, pin }) {
  line(context, view, truth, "truth", 11, 0.35);
  drawRivals(context, view, lastRivals, car, 1 - fade);
  drawRivals(context, view, rivals, car, fade);
  // The first of the rivals is the best path itself, and is fresher than the route.
  if (rivals.length && state === "tracking") path(context, view, rivals[0].points, rivals[0].off_map, "route", 4.5, 1);
  if (route) drawRoute(context, view, route, state);
  for (const { lat, lon } of places) dot(context, view.toScreen(lat, lon), 4, "text", "panel");
  if (car) drawCar(context, view, car, state);
  if (truth.length) dot(context, view.toScreen(truth.at(-1)[1], truth.at(-1)[0]), 5, "truth", "panel");
  if (pin) dot(context, view.toScreen(...pin), 9, "panel", "text", 4);
}

export function drawOverlay(canvas, view, scene) {
  const context = cleared(canvas), { car, pin, roadNames, places } = scene;
  drawLabels(context, view, roadNames, places, [car && [car.lat, car.lon], pin].filter(Boolean), () => drawScene(context, view, scene));
}
