// The list of trips by month, and the buttons that change the one that is shown.

import { edit, request } from "./connection.js";
import { describeWay, element, make, minutes } from "./panel.js";

const TAGS = ["business", "private"], EXPORTS = ["gpx", "geojson", "csv"];
const WHEN = { weekday: "long", day: "numeric", month: "long", hour: "numeric", minute: "2-digit" };
const dialog = element("trip-dialog");
let month = "", shownTrip = null, isAnswering = false;

const dayOf = (entry) => new Date(entry.started).toLocaleDateString([], { weekday: "long", day: "numeric", month: "long" });

function tripRow(entry, units, open) {
  const time = new Date(entry.started).toLocaleTimeString([], { timeStyle: "short" }), { confidence } = entry.end;
  const sureness = make("span", { className: confidence < 0.7 ? "doubt" : "" }, entry.corrected ? "corrected" : `${Math.floor(confidence * 100)}% sure`);
  return make(
    "button", { className: "trip", onclick: open },
    make("b", {}, describeWay(entry)), make("span", {}, units.length(entry.distance_m)),
    make("small", {}, `${time} · ${minutes(entry.duration_s)} · `, sureness), make("span", { className: `tag ${entry.tag}` }, entry.tag ?? ""),
    ...entry.note ? [make("small", { className: "note" }, entry.note)] : [],
  );
}

function showTotals(months, units) {
  const totals = months.find((each) => each.month === month);
  element("month-box").hidden = element("spreadsheet").hidden = !totals;
  if (!totals) return;
  element("month").replaceChildren(...months.map(({ month: value }) => {
    const name = new Date(`${value}-15T12:00`).toLocaleDateString([], { month: "long", year: "numeric" });
    return make("option", { value, selected: value === month }, name);
  }));
  const length = (metres) => (metres ? units.length(metres) : "–");
  const figures = { Trips: totals.trips, Distance: length(totals.distance_m), Business: length(totals.business_m), Private: length(totals.private_m) };
  element("totals").replaceChildren(...Object.entries(figures).map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value))));
}

const trips = (count) => `${count} trip${count === 1 ? "" : "s"}`;

async function showQuestion(openTrip) {
  const news = dialog.open && await request("api/question").catch(() => null);
  if (!news) return;
  const { question, settled, is_waiting: isWaiting } = news;
  const text = [
    isWaiting && "Your correction is being taken in.",
    settled > 0 && `Your last correction settled ${trips(settled)}.`,
    question && `${trips(question.passes)} went this way. Where does it end? The answer would settle ${trips(question.settles)}.`,
  ].filter(Boolean).join(" ");
  element("question-text").textContent = text;
  element("question").hidden = !text;
  element("question-answer").hidden = !question;
  element("question-answer").onclick = () => openTrip(question.trip).then(() => {
    dialog.close();
    isAnswering = true;
    element("correct").click();
  }, (error) => { element("question-text").textContent = error.message; });
}

export async function listTrips(units, openTrip) {
  const list = element("trip-list"), complain = (error) => list.replaceChildren(make("p", {}, error.message));
  element("month").onchange = ({ target }) => { month = target.value; listTrips(units, openTrip); };
  if (!dialog.open) {
    list.replaceChildren(make("p", {}, "Loading…"));
    element("question").hidden = true;
    dialog.showModal();
  }
  const book = await request(`api/trips?month=${month}`).catch(complain);
  if (!book) return;
  month = book.month;
  showTotals(book.months, units);
  const rows = book.trips.flatMap((entry, at) => [
    ...at && dayOf(book.trips[at - 1]) === dayOf(entry) ? [] : [make("h3", {}, dayOf(entry))],
    tripRow(entry, units, () => openTrip(entry.trip).then(() => dialog.close(), complain)),
  ]);
  list.replaceChildren(...rows.length ? rows : [make("p", {}, "No trip has ended yet.")]);
  showQuestion(openTrip);
}

export function showEditor(entry) {
  for (const tag of TAGS) element(`tag-${tag}`).setAttribute("aria-pressed", entry.tag === tag);
  for (const ending of EXPORTS) element(`export-${ending}`).href = `api/trips/${entry.trip}.${ending}`;
  element("undo").hidden = !entry.corrected;
  // What is being typed must outlast the messages that arrive meanwhile.
  if (entry.trip !== shownTrip || document.activeElement !== element("note")) element("note").value = entry.note;
  shownTrip = entry.trip;
}

export function listenToEditor(getEntry, getPlaces, prompt, onDeleted) {
  function annotate(changes) {
    const entry = Object.assign(getEntry(), changes);
    showEditor(entry);
    edit({ do: "annotate", trip: entry.trip, ...changes }).catch((error) => prompt.fail(error));
  }

  for (const tag of TAGS) element(`tag-${tag}`).onclick = () => annotate({ tag: getEntry().tag === tag ? null : tag });
  element("note").onchange = ({ target }) => annotate({ note: target.value });
  element("correct").onclick = () => {
    // After an answer, the logbook shows what it settled, and asks the next question.
    const then = isAnswering ? () => element("trips").click() : null;
    isAnswering = false;
    prompt.open({
      text: then ? `Tap where this trip ended. It began ${new Date(getEntry().started).toLocaleString([], WHEN)}.` : "Tap where this trip really ended.",
      pin: null,
      places: getPlaces(),
      yes: "Correct",
      act: ({ lat, lon }) => edit({ do: "correct", trip: getEntry().trip, end: { lat, lon } }).then(then),
    });
  };
  element("undo").onclick = () => prompt.open({
    text: "Take back the correction of this trip, and all that followed from it?",
    yes: "Take back",
    act: () => edit({ do: "correct", trip: getEntry().trip, end: null }),
  });
  element("delete").onclick = () => prompt.open({
    text: "Delete this trip, and what was learnt from it? If it is the latest, the car's parked position goes too.",
    yes: "Delete",
    isDangerous: true,
    act: () => edit({ do: "forget", trips: [getEntry().trip] }).then(onDeleted),
  });
  element("trip-close").onclick = () => dialog.close();
}
