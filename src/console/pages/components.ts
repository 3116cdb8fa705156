import { withInvisiblesShown } from "../../base/visible-text.js";
import { type Html, html } from "../../http/html.js";
import type { View } from "./page.js";

type Cell = Html | string | number;

const MAX_SUMMARY = 160;
const NUMBERS = new Intl.NumberFormat("en");

export const TOOL_CLASSES = ["read", "write", "ambiguous"] as const;

export const count = (number: number): string => NUMBERS.format(number);

export const inWords = (name: string): string => name.replaceAll("_", " ");

export const shown = (text: string): Html => html`<bdi>${withInvisiblesShown(text)}</bdi>`;

/** The first sentence of a tool's description. */
export function summary(description: unknown): string {
  const [sentence = ""] = (typeof description === "string" ? description : "").trim().split(/(?<=\.)\s|\n/, 1);
  return sentence.length > MAX_SUMMARY ? `${sentence.slice(0, MAX_SUMMARY)}…` : sentence;
}

/** Terms and their values. A term with no value is left out. */
export const details = (values: Readonly<Record<string, Cell | false | undefined>>): Html =>
  html`<dl>${Object.entries(values).map(([term, value]) => value !== false && value !== undefined && html`<dt>${term}</dt><dd>${value}</dd>`)}</dl>`;

export const copyable = (id: string, label: string, text: string): Html =>
  html`<div class="bar"><h3>${label}</h3><button type="button" class="small" data-copy="${id}" hidden>Copy</button></div><pre id="${id}" tabindex="0">${text}</pre>`;

/** On a narrow screen each row becomes a block, in which `data-label` names each cell. */
export function table(headings: readonly string[], rows: readonly (readonly Cell[])[], whenEmpty: string): Html {
  if (rows.length === 0) return html`<p class="card quiet">${whenEmpty}</p>`;
  return html`<div class="card flush"><table class="rows">
    <thead><tr>${headings.map((heading) => html`<th scope="col">${heading || html`<span class="unseen">Action</span>`}</th>`)}</tr></thead>
    <tbody>${rows.map((cells) => html`<tr>${cells.map((cell, index) => html`<td data-label="${headings[index]}"><div>${cell}</div></td>`)}</tr>`)}</tbody>
  </table></div>`;
}

const TONES: Readonly<Record<string, string>> = {
  allow: "good",
  up: "good",
  connected: "good",
  approved: "good",
  pending: "mixed",
  rejected: "bad",
  deny: "bad",
  down: "bad",
  conditional: "mixed",
  needs_approval: "mixed",
  write: "mixed",
  ambiguous: "mixed",
  conflict: "bad",
  new: "bad",
  changed: "bad",
};

export const badge = (word: string): Html => html`<span class="chip ${TONES[word]}">${inWords(word)}</span>`;

export const chips = (words: readonly string[]): Html =>
  words.length > 0
    ? html`${words.map((word) => html`<code class="chip">${word}</code>`)}`
    : html`<span class="quiet">none</span>`;

export const when = (time: string | null | undefined, otherwise = "never"): Html =>
  time
    ? html`<time datetime="${time}">${time.slice(0, 16).replace("T", " ")} UTC</time>`
    : html`<span class="quiet">${otherwise}</span>`;

export const field = (label: string, control: Html): Html => html`<label><span>${label}</span>${control}</label>`;

/** A button that acts on one row. */
export const rowButton = ({ form }: View, action: string, label: string, id: string, name: string): Html =>
  form(action, html`<button name="id" value="${id}" class="small" aria-label="${label} ${name}">${label}</button>`);
