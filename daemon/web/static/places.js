// The list of named places, and of those that were found and have no name yet.

import { edit, request } from "./connection.js";
import { element, make } from "./panel.js";

const dialog = element("place-dialog");

// With a `name`, that place is renamed or moved.
export function nameThePlace(prompt, { lat, lon, name: was }) {
  prompt.open({
    text: lat === undefined ? "Tap the place on the map, and name it." : "Name this place. Tap the map to move it.",
    pin: lat === undefined ? null : [lat, lon],
    name: was ?? "",
    yes: "Save",
    act: (place) => edit({ do: "set place", ...place, was }),
  });
}

export async function listPlaces(places, prompt, lookAt) {
  function button(text, place, act, className = "") {
    return make("button", { className, onclick() { dialog.close(); lookAt(place); act(); } }, text);
  }

  function askToRemove({ name }) {
    prompt.open({ text: `Remove the place “${name}”?`, yes: "Remove", isDangerous: true, act: () => edit({ do: "remove place", name }) });
  }

  const named = places.map((place) => make(
    "div", { className: "place" }, make("div", {}, make("b", {}, place.name)),
    button("Rename or move", place, () => nameThePlace(prompt, place)), button("Remove", place, () => askToRemove(place), "danger"),
  ));
  const advice = make("p", {}, "Name the places where the car is often parked. Trips that end there are then found more surely.");
  element("place-list").replaceChildren(advice, ...named);
  element("place-add").onclick = () => { dialog.close(); nameThePlace(prompt, {}); };
  element("place-close").onclick = () => dialog.close();
  dialog.showModal();
  const found = (await request("api/places/found").catch(() => [])).map((place) => make(
    "div", { className: "place" },
    make("div", {}, make("b", {}, place.road ?? "Unnamed road"), make("small", {}, `${place.visits} trips seem to end here`)),
    button("Name it", place, () => nameThePlace(prompt, place), "primary"),
  ));
  element("place-list").replaceChildren(advice, ...named, ...found.length ? [make("h3", {}, "Found, and not named yet"), ...found] : []);
}
