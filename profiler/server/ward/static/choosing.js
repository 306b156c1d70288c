// Fields for a patient's or a device's id, which offer the known ones as buttons.

import { button, html } from "./elements.js";
import { personName } from "./people.js";
import { searchPath } from "./search.js";

/**
 * @typedef {import("./people.js").Person} Person
 * @typedef {import("./report.js").Desk["api"]} Api
 * @typedef {{device: string, patient: string | null}} Device
 * @typedef {{id: string, note: string}} Offer
 */

const MOST_PATIENTS = 5;
const TYPING_PAUSE_MS = 200;

/**
 * The patient with exactly this id, with their details, or undefined if there is none.
 * @param {Api} api
 * @param {string} id
 * @returns {Promise<Person | undefined>}
 */
export async function findPatient(api, id) {
  /** @type {{patients: Person[]}} */
  const { patients } = await api.ask(`${searchPath(id)}&limit=1`);
  return patients.find(({ patient }) => patient === id);
}

/**
 * @param {Api} api
 * @returns {Promise<Device[]>}
 */
export async function listDevices(api) {
  return (await api.ask("v1/devices")).devices;
}

/**
 * The devices whose id contains the text, with the free ones first.
 * @param {Device[]} devices
 * @param {string} text
 * @returns {Offer[]}
 */
export function deviceOffers(devices, text) {
  return devices
    .filter(({ device }) => device.toLowerCase().includes(text.toLowerCase()))
    .sort((a, b) => a.device.localeCompare(b.device, "en", { numeric: true }))
    .sort((a, b) => Number(a.patient != null) - Number(b.patient != null))
    .map(({ device, patient }) => ({ id: device, note: patient ?? "free" }));
}

/**
 * The patients who can be chosen: a provisional one is nobody yet.
 * @param {Person[]} patients
 * @returns {Offer[]}
 */
export function patientOffers(patients) {
  return patients
    .filter(({ provisional }) => !provisional)
    .map((each) => {
      const place = each.discharged_at == null ? each.device : "discharged";
      return { id: each.patient, note: [personName(each), place].filter(Boolean).join(" · ") };
    });
}

export class IdField {
  /** @type {HTMLInputElement} */
  input = html("input", { type: "text", autocomplete: "off", autocapitalize: "off" });
  #offers = html("div.options.offers", { role: "group" });
  #timer = 0;
  #offer;

  /**
   * @param {string} name
   * @param {string} hint
   * @param {(text: string) => Promise<Offer[]>} offer
   */
  constructor(name, hint, offer) {
    this.#offer = offer;
    this.input.ariaLabel = name;
    const label = html("label.field", {}, name, this.input, html("span.note", {}, hint));
    this.node = html("div", {}, label, this.#offers);
    this.input.addEventListener("input", () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#showOffers(), TYPING_PAUSE_MS);
    });
    this.#showOffers();
  }

  get value() {
    return this.input.value.trim();
  }

  /** Offers are only a help, so a failure to read them is left for the form's own request to say. */
  async #showOffers() {
    const text = this.value;
    const offers = await this.#offer(text).catch(() => []);
    if (text !== this.value) return;
    /** @param {string} id */
    const choose = (id) => {
      this.input.value = id;
      this.input.dispatchEvent(new Event("input", { bubbles: true }));
      this.node.closest("form").focus({ preventScroll: true });
    };
    this.#offers.replaceChildren(
      ...offers.map(({ id, note }) =>
        button(".small", () => choose(id), html("strong", {}, id), note && ` ${note}`),
      ),
    );
  }
}

/** @param {Api} api */
export function patientField(api) {
  const hint = "A new pseudonym, never the name. Or find a known patient by id, name or number.";
  return new IdField("Patient's id", hint, async (text) => {
    if (!text) return [];
    return patientOffers((await api.ask(`${searchPath(text)}&limit=${MOST_PATIENTS}`)).patients);
  });
}

/** @param {Api} api */
export function deviceField(api) {
  const hint = "Choose one, or type the id of one that is not listed.";
  return new IdField("Device", hint, async (text) => deviceOffers(await listDevices(api), text));
}
