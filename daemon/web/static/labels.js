// Draws the names of places and roads out of the way of the car and the pin.

import { label } from "./canvas.js";
import { LABEL_FONT } from "./roads.js";

const BOLD = "600 13px system-ui, sans-serif";
// From a marker's middle to the edge of a label, and half a label's height, in pixels.
const CLEARANCE = 17, HALF_HEIGHT = 7;
// A name stands this far beside its road, so that a route along the road does not strike it through.
const BESIDE_ROAD = 11;
// Above, below, right and left, in steps that clear a marker.
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0]];

function spotFor(context, [x, y], name, markers) {
  context.font = BOLD;
  const half = context.measureText(name).width / 2;
  const isClear = ([atX, atY]) => markers.every(
    (marker) => Math.abs(marker[0] - atX) >= half + CLEARANCE || Math.abs(marker[1] - atY) >= HALF_HEIGHT + CLEARANCE,
  );
  const spots = [1, 30, 60].flatMap((gap) => SIDES.map(([right, down]) => [x + right * (half + 8 + gap / 2), y + down * (13 + gap / 2)]));
  return { name, half, spot: spots.find(isClear) ?? spots[0] };
}

// A name gives way by sliding along its road.
function drawRoadName(context, [x, y], { name, angle, reach }, markers) {
  const local = markers.map(([atX, atY]) => [
    (atX - x) * Math.cos(angle) + (atY - y) * Math.sin(angle), (atY - y) * Math.cos(angle) - (atX - x) * Math.sin(angle),
  ]);
  const near = local.filter(([, across]) => Math.abs(across + BESIDE_ROAD) < CLEARANCE + HALF_HEIGHT).map(([along]) => along);
  const room = reach + CLEARANCE, shifts = [0, ...near.map((along) => along + (along > 0 ? -room : room))];
  const shift = shifts.find((each) => near.every((along) => Math.abs(along - each) > room - 1) && Math.abs(each) <= room);
  if (shift === undefined) return;
  context.save();
  context.translate(x, y);
  context.rotate(angle);
  label(context, name, shift, -BESIDE_ROAD, "label", LABEL_FONT);
  context.restore();
}

// The roads' names go under the routes, and the places' names over all that `drawBetween` draws. `marked` holds [lat, lon].
export function drawLabels(context, view, roadNames, places, marked, drawBetween) {
  const markers = marked.map((point) => view.toScreen(...point));
  const names = places.map(({ name, lat, lon }) => spotFor(context, view.toScreen(lat, lon), name, markers));
  const taken = names.flatMap(({ half, spot: [x, y] }) => [[x - half / 2, y], [x + half / 2, y]]);
  for (const road of roadNames) drawRoadName(context, view.toScreen(...road.point), road, [...markers, ...taken]);
  drawBetween();
  for (const { name, spot } of names) label(context, name, ...spot, "text", BOLD);
}
