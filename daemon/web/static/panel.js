// The words and figures beside the map. Everything is set as text, never as markup.

import { cleared, colour } from "./canvas.js";
import { hasOnePeak } from "./overlay.js";

const KMH_PER_MPH = 1.609344, FEET_PER_METRE = 3.28084;
const BANNERS = {
  uncertain: "Uncertain: the car may be somewhere else",
  lost: "Lost: this is only a guess. Tap where the car is.",
  offline: "No connection: this is out of date. Reconnecting…",
  waiting: "No position yet. Tap the map to set the start.",
};
const GPS_WORDS = { off: "off", fix: "fix", no_fix: "no fix", no_receiver: "no receiver", connecting: "no gpsd", rejected: "rejected" };

export const element = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function say(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

export class Units {
  constructor(name) { this.name = name; }

  speed(kmh) { return Math.round(this.name === "mph" ? kmh / KMH_PER_MPH : kmh); }

  length(metres) {
    const [small, perLarge, words] = this.name === "mph" ? [metres * FEET_PER_METRE, 5280, ["ft", "mi"]] : [metres, 1000, ["m", "km"]];
    return small < 1000 ? `${Math.round(small)} ${words[0]}` : `${(small / perLarge).toFixed(1)} ${words[1]}`;
  }

  // The longest round length that fits, as [metres, text].
  ruler(mostMetres) {
    const sizes = this.name === "mph" ? [[1609.344, "mi"], [1 / FEET_PER_METRE, "ft"]] : [[1000, "km"], [1, "m"]];
    const [metres, word] = sizes.find(([size]) => size <= mostMetres);
    const power = 10 ** Math.floor(Math.log10(mostMetres / metres));
    const count = [5, 2, 1].find((step) => step * power * metres <= mostMetres) * power;
    return [count * metres, `${count} ${word}`];
  }
}

export const minutes = (seconds) => `${Math.max(1, Math.round(seconds / 60))} min`;
export const describeWay = (entry) => `${entry.from} → ${entry.to}`;

export function describeTrip(entry) {
  const started = new Date(entry.started).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const status = entry.revising ? "\nRevising the route…" : entry.corrected ? "\nEnd corrected by you" : "";
  return `${started}, ${minutes(entry.duration_s)}${status}`;
}

export function describeRoutine(routine) {
  if (routine?.place) return `At ${routine.place}`;
  const { place, probability } = routine?.destination ?? {};
  return [place && probability >= 0.5 && `Probably going to ${place}`, routine?.unusual && "An unusual trip"].filter(Boolean).join(". ");
}

export function showPosition({ state, car, detail, way }, units) {
  const isPast = Boolean(way);
  document.body.classList.toggle("past", isPast);
  document.body.dataset.state = state;
  say("state", !isPast ? state : state === "parked" ? "past trip" : `past trip, ${state}`);
  say("banner", isPast && BANNERS[state] ? "This trip's route and end are uncertain" : BANNERS[state] ?? "");
  const road = car?.road ?? "Unnamed road";
  say("road", way ? way : !car ? "No position" : state === "lost" ? "Position unknown" : state === "uncertain" ? `${road}?` : road);
  say("detail", detail);
  say("speed", car?.speed_kmh == null ? "–" : `${units.speed(car.speed_kmh)}`);
  say("speed-unit", isPast ? `top ${units.name}` : units.name);
  say("confidence", car ? `${Math.floor(car.confidence * 100)}%` : "–");
  say("radius", car ? units.length(car.radius_m) : "–");
  element("path-radius-box").hidden = car?.path_radius_m == null || hasOnePeak(car);
  say("path-radius", units.length(car?.path_radius_m ?? 0));
  say("distance", car ? units.length(car.distance_m) : "–");
  element("error-box").hidden = car?.error_m == null;
  say("error", units.length(car?.error_m ?? 0));
}

export function showCandidates(candidates) {
  element("candidates").replaceChildren(...candidates.slice(0, 4).map(({ road, probability }) => {
    const row = make("li", {}, make("span", {}, road ?? "Unnamed road"), make("span", {}, `${Math.floor(probability * 100)}%`));
    row.style.setProperty("--share", `${probability * 100}%`);
    return row;
  }));
}

export function showHealth({ adapter, car, gps, broker, problems }) {
  const adapterWord = adapter !== "connected" ? "not found" : car === "answering" ? "ok" : `ok, car ${car.replace("_", " ")}`;
  for (const [id, text, health] of [
    ["adapter", `Adapter ${adapterWord}`, car === "answering" ? "good" : car === "asleep" ? "" : "bad"],
    ["gps", `GPS ${GPS_WORDS[gps]}`, gps === "fix" ? "good" : gps === "off" ? "" : "bad"],
    ["broker", broker === "connected" ? "Broker ok" : "Broker down", broker === "connected" ? "good" : "bad"],
  ]) {
    say(id, text);
    element(id).dataset.health = health;
  }
  say("problems", problems.join("\n"));
}

// `speeds` holds [seconds, km/h or null].
export function drawTrace(speeds, units) {
  element("trace").hidden = !speeds.length;
  const canvas = element("trace"), context = cleared(canvas), { clientWidth: width, clientHeight: height } = canvas;
  const endS = speeds.at(-1)?.[0] ?? 0, topKmh = speeds.reduce((top, [, kmh]) => Math.max(top, kmh ?? 0), 50);
  const spanS = Math.max(endS - (speeds[0]?.[0] ?? 0), 60);
  const x = (seconds) => width - (endS - seconds) / spanS * width, y = (kmh) => height - 1 - kmh / topKmh * (height - 16);
  const path = new Path2D();
  canvas.dataset.seconds = Math.round(spanS);
  speeds.forEach(([seconds, kmh], at) => {
    if (kmh === null) return;
    if (speeds[at - 1]?.[1] == null) path.moveTo(x(seconds), y(0));
    path.lineTo(x(seconds), y(kmh));
    if (speeds[at + 1]?.[1] == null) path.lineTo(x(seconds), y(0));
  });
  Object.assign(context, { fillStyle: colour("line"), font: "11px system-ui, sans-serif", lineWidth: 1.5 });
  for (const kmh of [0, topKmh]) context.fillRect(0, y(kmh), width, 1);
  context.fillStyle = colour("faint");
  context.fillText(`${units.speed(topKmh)} ${units.name} · ${minutes(spanS)}`, 0, 10);
  context.strokeStyle = context.fillStyle = colour("route");
  context.stroke(path);
  context.globalAlpha = 0.15;
  context.fill(path);
  context.globalAlpha = 1;
}
