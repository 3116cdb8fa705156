import { type Html, html } from "../../http/html.js";
import type { PageRange } from "../../store/queries.js";
import { ConsoleError } from "../errors.js";
import { count } from "./components.js";
import { samePageUrl } from "./links.js";
import type { View } from "./page.js";

const PAGE_SIZE = 50;
/** A search reads no more than this many pages' worth of the store in one request. */
const MAX_BATCHES = 20;

export interface Paged<Item> {
  readonly items: Item[];
  /** Nothing where all is on one page. */
  readonly pager: Html | false;
}

const pagerOf = (noun: string, position: string, links: readonly (Html | false)[]): Html =>
  html`<div class="pager" role="group" aria-label="Pages of ${noun}"><span class="quiet">${position}</span><span>${links}</span></div>`;

/** One page of a list that is in memory. A page past the end is the last, since rows come and go. */
export function pageOfList<Item>(
  view: View,
  all: readonly Item[],
  noun: string,
  { parameter = "page", size = PAGE_SIZE } = {},
): Paged<Item> {
  const asked = view.query.get(parameter) ?? "1";
  if (!/^[1-9]\d*$/.test(asked)) throw new ConsoleError(400, `${parameter} must be a whole number from 1`);
  const last = Math.max(1, Math.ceil(all.length / size));
  const page = Math.min(Number(asked), last);
  const start = (page - 1) * size;
  const items = all.slice(start, start + size);
  const link = (label: string, to: number): Html =>
    html`<a href="${samePageUrl(view, { [parameter]: String(to) })}" aria-label="${label} ${noun}">${label}</a>`;
  const position = `${count(start + 1)}–${count(start + items.length)} of ${count(all.length)} ${noun}`;
  const links = [
    page > 2 && link("First", 1),
    page > 1 && link("Previous", page - 1),
    page < last && link("Next", page + 1),
    page < last - 1 && link("Last", last),
  ];
  return { items, pager: last > 1 && pagerOf(noun, position, links) };
}

export interface StoredList<Item> {
  read(range: PageRange): Promise<Item[]>;
  idOf(item: Item): string;
  matches(item: Item): boolean;
}

async function scan<Item>(
  { read, idOf, matches }: StoredList<Item>,
  start: string | undefined,
): Promise<{ items: Item[]; next?: string | undefined }> {
  const items: Item[] = [];
  const limit = PAGE_SIZE + 1;
  let after = start;
  for (let batches = 0; batches < MAX_BATCHES; batches++) {
    const batch = await read({ after, limit });
    for (const item of batch) {
      if (matches(item)) {
        if (items.length === PAGE_SIZE) return { items, next: after };
        items.push(item);
      }
      after = idOf(item);
    }
    if (batch.length < limit) return { items };
  }
  return { items, next: after };
}

/** One page of a list in the store, from behind the id in `after`. */
export async function pageOfStore<Item>(view: View, noun: string, list: StoredList<Item>): Promise<Paged<Item>> {
  const after = view.query.get("after");
  const { items, next } = await scan(list, after);
  const isCutShort = next !== undefined && items.length < PAGE_SIZE;
  const position = isCutShort ? `Not all ${noun} were searched. Next goes on.` : `${items.length} on this page`;
  const link = (label: string, to: string | undefined): Html =>
    html`<a href="${samePageUrl(view, { after: to })}" aria-label="${label} ${noun}">${label}</a>`;
  const links = [after !== undefined && link("First", undefined), next !== undefined && link("Next", next)];
  return { items, pager: links.some(Boolean) && pagerOf(noun, position, links) };
}

export const newestFirst = <Item extends { created_at: string }>(items: readonly Item[]): Item[] =>
  items.toSorted((a, b) => b.created_at.localeCompare(a.created_at));
