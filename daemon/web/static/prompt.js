// The bar over the map that asks one thing at a time: for a point, a name, or a yes.

import { element, make } from "./panel.js";

export class Prompt {
  // [lat, lon], while the question has a point.
  pin = null;
  #question = null;

  constructor(onChange) {
    this.onChange = onChange;
    element("confirm-no").onclick = () => this.close();
    element("confirm-yes").onclick = () => this.#answer();
    element("confirm-other").onclick = () => this.#question.other.act();
    element("confirm-name").oninput = () => this.#update();
    element("confirm-name").onkeydown = ({ key }) => { if (key === "Enter") element("confirm-yes").click(); };
    element("confirm-place").onchange = ({ target }) => {
      const place = this.#question.places[target.selectedIndex - 1];
      this.pin = place ? [place.lat, place.lon] : null;
      this.#update();
    };
  }

  get point() { return { lat: this.pin?.[0], lon: this.pin?.[1] }; }

  // A question with the key `pin` needs a point, and one with `name` a name. `act` is given both, and may fail.
  open(question) {
    const { text, yes, other, name, places = [], pin = null, isDangerous = false } = this.#question = question;
    this.pin = pin;
    Object.assign(element("confirm-text"), { textContent: text, className: "" });
    Object.assign(element("confirm-name"), { hidden: name === undefined, value: name ?? "" });
    Object.assign(element("confirm-other"), { hidden: !other, textContent: other?.label });
    element("confirm-yes").textContent = yes;
    element("confirm-yes").classList.toggle("danger", isDangerous);
    element("confirm-place").hidden = !places.length;
    element("confirm-place").replaceChildren(...["Choose a place", ...places.map((each) => each.name)].map((each) => make("option", {}, each)));
    this.#update();
    if (name !== undefined && pin) element("confirm-name").focus();
  }

  close() {
    this.#question = this.pin = null;
    this.#update();
  }

  // Returns whether a question has taken it.
  tap(point) {
    if (this.#question && "pin" in this.#question) {
      this.pin = point;
      element("confirm-place").selectedIndex = 0;
      this.#update();
    }
    return Boolean(this.#question);
  }

  fail(error) {
    if (!this.#question) this.open({ yes: "OK", act() {} });
    const text = error instanceof TypeError ? "There is no connection to the car; try again" : error.message;
    Object.assign(element("confirm-text"), { textContent: text[0].toUpperCase() + text.slice(1), className: "failed" });
  }

  #update() {
    const question = this.#question, lacksName = question?.name !== undefined && !element("confirm-name").value.trim();
    element("confirm").hidden = !question;
    element("confirm-yes").disabled = lacksName || Boolean(question && "pin" in question && !this.pin);
    this.onChange();
  }

  async #answer() {
    element("confirm-yes").disabled = true;
    try {
      await this.#question.act({ ...this.point, name: element("confirm-name").value });
      this.close();
    } catch (error) {
      this.fail(error);
      this.#update();
    }
  }
}
