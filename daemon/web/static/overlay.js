// Draws what moves: the route, its rivals, GPS and the car. Lines are GeoJSON's [lon, lat] pairs.

import { cleared, colour, label } from "./canvas.js";

const BOLD = "600 13px system-ui, sans-serif";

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

function drawRivals(context, view, rivals, opacity) {
  for (const { weight, points } of rivals.slice(1)) {
    const strength = Math.sqrt(weight);
    line(context, view, points, "rival", 2.5 + 4 * strength, opacity * (0.45 + 0.55 * strength));
    context.globalAlpha = opacity * (0.4 + 0.6 * strength);
    dot(context, view.toScreen(points.at(-1)[1], points.at(-1)[0]), 4 + 5 * strength, "rival", "panel", 1.5);
    context.globalAlpha = 1;
  }
}

function drawRoute(context, view, route, state) {
  const [path, ...marks] = route.features, isSure = state !== "uncertain" && state !== "lost";
  line(context, view, path.geometry.coordinates, "route", 4.5, isSure ? 1 : 0.7, isSure ? [] : [2, 9]);
  for (const { geometry, properties } of view.metresPerPixel < 12 ? marks : []) {
    const place = view.toScreen(geometry.coordinates[1], geometry.coordinates[0]);
    if (properties.kind === "stop") dot(context, place, 4.5, "stop", "panel", 1.5);
    else dot(context, place, 4, "panel", "route");
  }
}

function drawCar(context, view, car, state) {
  const place = view.toScreen(car.lat, car.lon), name = ["tracking", "uncertain", "lost"].includes(state) ? state : "parked";
  context.save();
  context.beginPath();
  context.arc(...place, Math.min(car.radius_m / view.metresPerPixel, 4000), 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: colour(name), strokeStyle: colour(name), lineWidth: 1.5, globalAlpha: 0.07 });
  context.fill();
  context.globalAlpha = 0.7;
  context.stroke();
  context.restore();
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
export function drawOverlay(canvas, view, { car, state, route, rivals, lastRivals, fade, truth, places, pin }) {
  const context = cleared(canvas);
  line(context, view, truth, "truth", 11, 0.35);
  drawRivals(context, view, lastRivals, 1 - fade);
  drawRivals(context, view, rivals, fade);
  // The first of the rivals is the best path itself, and is fresher than the route.
  if (rivals.length && state === "tracking") line(context, view, [...rivals[0].points, [car.lon, car.lat]], "route", 4.5);
  if (route) drawRoute(context, view, route, state);
  for (const { name, lat, lon } of places) {
    const [x, y] = view.toScreen(lat, lon);
    dot(context, [x, y], 4, "text", "panel");
    label(context, name, x, y - 24, "text", BOLD);
  }
  if (car) drawCar(context, view, car, state);
  if (truth.length) dot(context, view.toScreen(truth.at(-1)[1], truth.at(-1)[0]), 5, "truth", "panel");
  if (pin) dot(context, view.toScreen(...pin), 9, "panel", "text", 4);
}
