// Holds what is known, and wires the stream, the buttons and the drawing together.

import { connect, request } from "./connection.js";
import { listTrips, listenToEditor, showEditor } from "./logbook.js";
import { drawOverlay } from "./overlay.js";
import { Units, describeRoutine, describeTrip, describeWay, drawTrace, element, showCandidates, showHealth, showPosition } from "./panel.js";
import { listPlaces, nameThePlace } from "./places.js";
import { Prompt } from "./prompt.js";
import { Roads } from "./roads.js";
import { View, listenToGestures } from "./view.js";

const MAX_SPEEDS = 3000, MAX_TRUTH_POINTS = 4000, FADE_MS = 700, GLIDE_MS = 120, FOLLOW_METRES_PER_PIXEL = 2.2;
const THEMES = ["auto", "light", "dark"];

const view = new View(), dark = matchMedia("(prefers-color-scheme: dark)"), prompt = new Prompt(redraw);
let units = new Units(localStorage.units ?? (/-(US|GB)$/.test(navigator.language) ? "mph" : "km/h"));
let live = emptyTrip(), past = null, routine = null, roads = null, places = [];
let isOnline = true, isFollowing = true, frame = 0, drawnAt = 0;

function emptyTrip() {
  return { car: null, route: null, candidates: [], rivals: [], lastRivals: [], rivalsAt: 0, truth: [], speeds: [] };
}

const truthOf = (fixes) => fixes.map(([, lat, lon]) => [lon, lat]);

// What was driven before the page opened, or while it had no connection, comes from the store.
async function catchUp(trip) {
  const stored = trip.car?.trip && await request(`api/trips/${trip.car.trip}`).catch(() => null);
  if (!stored) return;
  const lastS = stored.speeds.at(-1)?.[0] ?? -1;
  trip.speeds = [...stored.speeds, ...trip.speeds.filter(([seconds]) => seconds > lastS)];
  if (stored.fixes.length > trip.truth.length) trip.truth = truthOf(stored.fixes);
  if (trip.car.state === "parked") trip.route = stored.route;
  refresh();
}

function takePosition(position) {
  if (!live.car && isFollowing) Object.assign(view, { lat: position.lat, lon: position.lon, metresPerPixel: FOLLOW_METRES_PER_PIXEL });
  const isNew = !live.car || position.trip !== live.car.trip;
  if (isNew) live = emptyTrip();
  live.car = position;
  if (position.state !== "parked") live.speeds.push([position.t, position.speed_kmh]);
  if (live.speeds.length > MAX_SPEEDS) live.speeds = live.speeds.filter((_, at) => at % 2 === 0);
  if (isNew && position.distance_m) catchUp(live);
}

function take({ position, route, candidates, rivals, fix, health, routine: newRoutine, erased, edit: edited }) {
  if (erased?.position && !position) [live, routine] = [emptyTrip(), null];
  if (position) takePosition(position);
  if (route) live.route = route;
  if (candidates) live.candidates = candidates.features.map((each) => each.properties);
  if (rivals) Object.assign(live, { rivals, lastRivals: live.rivals, rivalsAt: performance.now() });
  if (fix && live.truth.push([fix.lon, fix.lat]) > MAX_TRUTH_POINTS) live.truth.shift();
  if (health) showHealth(health);
  if (edited) loadInfo();
  if (past && (erased || edited)) loadTrip(past.entry.trip).catch(follow);
  if (edited === "revised" && live.car?.state === "parked") catchUp(live);
  if (edited === "revised" && element("trip-dialog").open) listTrips(units, openTrip);
  routine = newRoutine ?? routine;
  refresh();
}

function state() {
  if (past) return past.car.confidence >= 0.7 ? "parked" : "uncertain";
  if (!isOnline) return "offline";
  // A parked car's place is no surer than the trip's end was.
  const { car } = live;
  return !car ? "waiting" : car.state !== "parked" || car.confidence >= 0.7 ? car.state : car.confidence < 0.15 ? "lost" : "uncertain";
}

function refresh() {
  const trip = past ?? live;
  const detail = past ? describeTrip(past.entry) : describeRoutine(routine);
  showPosition({ state: state(), car: trip.car, detail, way: past && describeWay(past.entry) }, units);
  if (past) showEditor(past.entry);
  drawTrace(trip.speeds, units);
  showCandidates(trip.candidates);
  element("follow").setAttribute("aria-pressed", isFollowing);
  element("units").textContent = units.name;
  redraw();
}

function redraw() {
  frame ||= requestAnimationFrame(draw);
}

function draw(now) {
  frame = 0;
  const trip = past ?? live, fade = Math.min(Math.max((now - trip.rivalsAt) / FADE_MS, 0), 1);
  let pixelsBehind = 0;
  if (isFollowing && trip.car) {
    const [x, y] = view.toScreen(trip.car.lat, trip.car.lon), share = 1 - Math.exp(-Math.min(now - drawnAt, 50) / GLIDE_MS);
    pixelsBehind = Math.hypot(view.width / 2 - x, view.height / 2 - y);
    view.pan((view.width / 2 - x) * share, (view.height / 2 - y) * share);
  }
  drawnAt = now;
  roads?.keepUp();
  drawOverlay(element("map"), view, { ...trip, state: state(), fade, places, pin: prompt.pin, roadNames: roads?.labels ?? [] });
  const [metres, text] = units.ruler(110 * view.metresPerPixel);
  element("scale").textContent = text;
  element("scale").style.width = `${metres / view.metresPerPixel}px`;
  if (pixelsBehind > 1 || fade < 1) redraw();
}

function offerPoint(pin) {
  prompt.open({
    text: "Is the car here?",
    pin,
    yes: "Set the car here",
    act: ({ lat, lon }) => request("api/start", { lat, lon }).then(follow),
    other: { label: "Name this place", act: () => nameThePlace(prompt, prompt.point) },
  });
}

function lookAt({ lat, lon }) {
  Object.assign(view, { lat, lon, metresPerPixel: FOLLOW_METRES_PER_PIXEL });
  isFollowing = false;
  roads?.draw();
  refresh();
}

function zoom(factor, x, y) {
  if (isFollowing) view.zoom(factor);
  else view.zoom(factor, x, y);
  redraw();
}

function follow() {
  past = null;
  prompt.close();
  isFollowing = true;
  refresh();
}

async function loadTrip(id, isOpening = false) {
  const { entry, route, speeds, fixes } = await request(`api/trips/${id}`);
  if (!isOpening && past?.entry.trip !== id) return;
  const car = { ...entry.end, distance_m: entry.distance_m, speed_kmh: entry.top_speed_kmh };
  past = { ...emptyTrip(), entry, car, route, speeds, truth: truthOf(fixes) };
  refresh();
}

async function openTrip(id) {
  await loadTrip(id, true);
  prompt.close();
  isFollowing = false;
  resize(); // the panel has changed its size
  const points = [...past.route?.features[0].geometry.coordinates ?? [], [past.car.lon, past.car.lat]];
  const extreme = (pick, axis) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis]);
  view.fit({ west: extreme(Math.min, 0), east: extreme(Math.max, 0), south: extreme(Math.min, 1), north: extreme(Math.max, 1) });
  refresh();
}

function applyTheme() {
  const theme = localStorage.theme ?? "auto";
  document.documentElement.dataset.theme = theme === "auto" ? (dark.matches ? "dark" : "light") : theme;
  element("theme").textContent = `◐ ${theme}`;
  roads?.draw();
  refresh();
}

function resize() {
  [view.width, view.height] = [element("map").clientWidth, element("map").clientHeight];
  roads?.draw();
  refresh();
}

async function loadInfo() {
  const info = await request("api/info").catch(() => null);
  if (info) places = info.places;
  redraw();
  return info;
}

async function setOnline(isConnected) {
  isOnline = isConnected;
  refresh();
  const info = isConnected && await loadInfo();
  if (!info) return;
  document.title = `${info.vehicle} · elastic-pathing`;
  if (roads) catchUp(live);
  else if (!live.car) view.fit(info.bounds);
  roads = new Roads(element("roads"), view, info, redraw); // the daemon may have come back with another map
}

const clicks = {
  "zoom-in": () => zoom(1.6),
  "zoom-out": () => zoom(1 / 1.6),
  follow,
  live: follow,
  trips: () => listTrips(units, openTrip),
  places: () => listPlaces(places, prompt, lookAt),
  units: () => { units = new Units(localStorage.units = units.name === "mph" ? "km/h" : "mph"); refresh(); },
  theme: () => { localStorage.theme = THEMES[(THEMES.indexOf(localStorage.theme ?? "auto") + 1) % 3]; applyTheme(); },
};
for (const [id, act] of Object.entries(clicks)) element(id).addEventListener("click", act);
listenToGestures(element("map"), {
  zoom,
  pan(dx, dy) { view.pan(dx, dy); isFollowing = false; refresh(); },
  tap(x, y) { if (!prompt.tap(view.toWorld(x, y)) && !past) offerPoint(view.toWorld(x, y)); },
});
listenToEditor(() => past.entry, () => places, prompt, follow);
dark.addEventListener("change", applyTheme);
new ResizeObserver(resize).observe(element("map"));
if (location.search) history.replaceState(null, "", location.pathname); // the token is in a cookie now
applyTheme();
resize();
connect(take, setOnline);
