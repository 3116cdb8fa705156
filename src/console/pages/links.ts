import { type ConsolePage, issuerPath } from "../../config/public-paths.js";
import type { View } from "./page.js";

type Query = Readonly<Record<string, string | undefined>>;

function withChanges(query: URLSearchParams, changes: Query): string {
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) query.delete(name);
    else query.set(name, value);
  }
  return String(query);
}

export function pageUrl({ context }: View, page: ConsolePage, query: Query = {}): string {
  const search = withChanges(new URLSearchParams(), query);
  return `${issuerPath(context.config)}/console${page}${search && `?${search}`}`;
}

/** This page with the same filters, but for these changes. */
export const samePageUrl = ({ search }: View, changes: Query): string =>
  `?${withChanges(new URLSearchParams(search), changes)}`;
