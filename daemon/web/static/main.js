// Holds what is known, and wires the stream, the buttons and the drawing together.

import { connect, request } from "./connection.js";
import { drawOverlay } from "./overlay.js";
import { Units, describeRoutine, describeTrip, drawTrace, element, showCandidates, showHealth, showPosition } from "./panel.js";
import { Roads } from "./roads.js";
import { View, listenToGestures } from "./view.js";

const TRACE_S = 300, MAX_TRUTH_POINTS = 4000, FADE_MS = 700, GLIDE_MS = 120, FOLLOW_METRES_PER_PIXEL = 2.2;
const THEMES = ["auto", "light", "dark"];

const view = new View(), dark = matchMedia("(prefers-color-scheme: dark)");
let units = new Units(localStorage.units ?? (/-(US|GB)$/.test(navigator.language) ? "mph" : "km/h"));
let live = emptyTrip(), past = null, routine = null, pin = null, roads = null, places = [];
let isOnline = true, isFollowing = true, frame = 0, drawnAt = 0;

function emptyTrip() {
  return { car: null, route: null, candidates: [], rivals: [], lastRivals: [], rivalsAt: 0, truth: [], speeds: [] };
}

function take({ position, route, candidates, rivals, fix, health, routine: newRoutine }) {
  if (position) {
    if (!live.car && isFollowing) Object.assign(view, { lat: position.lat, lon: position.lon, metresPerPixel: FOLLOW_METRES_PER_PIXEL });
    if (position.trip !== live.car?.trip) live = emptyTrip();
    live.car = position;
    live.speeds.push([position.t, position.speed_kmh]);
    while (live.speeds[0][0] < position.t - TRACE_S) live.speeds.shift();
  }
  if (route) live.route = route;
  if (candidates) live.candidates = candidates.features.map((each) => each.properties);
  if (rivals) Object.assign(live, { rivals, lastRivals: live.rivals, rivalsAt: performance.now() });
  if (fix && live.truth.push([fix.lon, fix.lat]) > MAX_TRUTH_POINTS) live.truth.shift();
  if (health) showHealth(health);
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
  const detail = past ? describeTrip(past.summary, units) : describeRoutine(routine);
  showPosition({ state: state(), car: trip.car, detail, isPast: Boolean(past) }, units);
  drawTrace(trip.speeds, past ? past.speeds.at(-1)?.[0] || 1 : Math.max(60, live.speeds.at(-1)?.[0] - live.speeds[0]?.[0] || 0), units);
  showCandidates(trip.candidates);
  element("follow").setAttribute("aria-pressed", isFollowing);
  element("trips").textContent = past ? "Back to live" : "Trips";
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
  drawOverlay(element("map"), view, { ...trip, state: state(), fade, places, pin });
  const [metres, text] = units.ruler(110 * view.metresPerPixel);
  element("scale").textContent = text;
  element("scale").style.width = `${metres / view.metresPerPixel}px`;
  if (pixelsBehind > 1 || fade < 1) redraw();
}

function setPin(place, text = "Is the car here?") {
  pin = place;
  element("confirm").hidden = !place;
  element("confirm-text").textContent = text;
  redraw();
}

function zoom(factor, x, y) {
  if (isFollowing) view.zoom(factor);
  else view.zoom(factor, x, y);
  redraw();
}

function follow() {
  past = null;
  isFollowing = true;
  refresh();
}

async function openTrip(summary) {
  const { route, speeds, fixes } = await request(`api/trips/${summary.trip}`);
  const car = { ...summary.end, distance_m: summary.distance_m, speed_kmh: summary.top_speed_kmh };
  past = { ...emptyTrip(), summary, car, route, speeds, truth: fixes.map(([, lat, lon]) => [lon, lat]) };
  const points = [...route?.features[0].geometry.coordinates ?? [], [car.lon, car.lat]];
  const extreme = (pick, axis) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis]);
  view.fit({ west: extreme(Math.min, 0), east: extreme(Math.max, 0), south: extreme(Math.min, 1), north: extreme(Math.max, 1) });
  isFollowing = false;
  element("trip-dialog").close();
  setPin(null);
  refresh();
}

async function listTrips() {
  const list = element("trip-list"), complain = (error) => list.replaceChildren(error.message);
  list.replaceChildren("Loading…");
  element("trip-dialog").showModal();
  await request("api/trips").then((summaries) => {
    const buttons = summaries.filter((summary) => summary.ended).map((summary) => {
      const textContent = describeTrip(summary, units) + (summary.end.road ? `, to ${summary.end.road}` : "");
      return Object.assign(document.createElement("button"), { textContent, onclick: () => openTrip(summary).catch(complain) });
    });
    list.replaceChildren(...buttons.length ? buttons : ["No trip has ended yet."]);
  }, complain);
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

async function setOnline(isConnected) {
  isOnline = isConnected;
  refresh();
  const info = isConnected && await request("api/info").catch(() => null);
  if (!info) return;
  document.title = `${info.vehicle} · elastic-pathing`;
  places = info.places;
  if (!roads && !live.car) view.fit(info.bounds);
  roads = new Roads(element("roads"), view, info); // the daemon may have come back with another map
  redraw();
}

const clicks = {
  "zoom-in": () => zoom(1.6),
  "zoom-out": () => zoom(1 / 1.6),
  follow,
  trips: () => (past ? follow() : listTrips()),
  "trip-close": () => element("trip-dialog").close(),
  "confirm-no": () => setPin(null),
  "confirm-yes": () => request("api/start", { lat: pin[0], lon: pin[1] }).then(
    () => { setPin(null); follow(); },
    (error) => setPin(pin, error.message),
  ),
  units: () => { units = new Units(localStorage.units = units.name === "mph" ? "km/h" : "mph"); refresh(); },
  theme: () => { localStorage.theme = THEMES[(THEMES.indexOf(localStorage.theme ?? "auto") + 1) % 3]; applyTheme(); },
};
for (const [id, act] of Object.entries(clicks)) element(id).addEventListener("click", act);
listenToGestures(element("map"), {
  zoom,
  pan(dx, dy) { view.pan(dx, dy); isFollowing = false; refresh(); },
  tap(x, y) { if (!past) setPin(view.toWorld(x, y)); },
});
dark.addEventListener("change", applyTheme);
new ResizeObserver(resize).observe(element("map"));
if (location.search) history.replaceState(null, "", location.pathname); // the token is in a cookie now
applyTheme();
resize();
connect(take, setOnline);
