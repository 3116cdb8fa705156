import { type Html, html } from "../../http/html.js";
import { field, inWords } from "./components.js";
import type { View } from "./page.js";

export const textFilter = ({ query }: View, name: string, label: string, hint = ""): Html =>
  field(label, html`<input type="search" name="${name}" value="${query.get(name)}" placeholder="${hint}">`);

export const searchFilter = (view: View, hint: string): Html => textFilter(view, "q", "Search", hint);

/** A value that a link has given is offered too, so that the form always shows what is in force. */
export function choiceFilter({ query }: View, name: string, label: string, choices: readonly string[]): Html {
  const options = [...new Set([...choices, ...query.all(name)])].map(
    (choice) =>
      html`<option value="${choice}" ${choice === query.get(name) && "selected"}>${name === "server" ? choice : inWords(choice)}</option>`,
  );
  return field(label, html`<select name="${name}"><option value="">All</option>${options}</select>`);
}

/** `kept` names the parameters that say which page this is. Sending the form leads to the first page of rows. */
export function filterForm({ query, search }: View, filters: readonly Html[], kept: readonly string[] = []): Html {
  const fixed = new URLSearchParams(kept.map((name): [string, string] => [name, query.get(name) ?? ""]));
  const isFiltered = [...new URLSearchParams(search)].some(([name, value]) => value !== "" && !kept.includes(name));
  return html`<form class="fields filters" role="search">
    ${[...fixed].map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)}${filters}
    <div><button>Filter</button>${isFiltered && html`<a href="?${String(fixed)}">Clear</a>`}</div></form>`;
}

/** Whether each word of the parameter is somewhere in the texts, in any case. */
export function searchFor({ query }: View, name = "q"): (...texts: unknown[]) => boolean {
  const words = query.words(name).map((word) => word.toLowerCase());
  return (...texts) => {
    if (words.length === 0) return true;
    const all = texts
      .flat()
      .filter((text) => typeof text === "string")
      .join(" ")
      .toLowerCase();
    return words.every((word) => all.includes(word));
  };
}

/** Whether the parameter is absent, or is one of the values. */
export function choiceOf({ query }: View, name: string): (...values: unknown[]) => boolean {
  const chosen = query.get(name);
  return (...values) => chosen === undefined || values.includes(chosen);
}

/** What to say in place of an empty table. */
export const noRows = ({ search }: View, whenUnfiltered: string): string =>
  [...new URLSearchParams(search).values()].some(Boolean) ? "Nothing matches." : whenUnfiltered;
