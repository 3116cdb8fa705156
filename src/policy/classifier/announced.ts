import { type Classification, classify, type ToolDescription } from "./classify.js";

const STRICTNESS = { read: 0, ambiguous: 1, write: 2 };
const classifications = new WeakMap<ToolDescription, Classification>();

/** `classify`, once for each announced tool. */
export function classifyAnnounced(tool: ToolDescription): Classification {
  const classification = classifications.get(tool) ?? classify(tool);
  classifications.set(tool, classification);
  return classification;
}

export const isStricter = (one: Classification, other: Classification): boolean =>
  STRICTNESS[one.class] > STRICTNESS[other.class];

/** Of two accounts of one tool, from endpoints that share a server name, the one further from read. Else the first. */
export function stricter(
  first: ToolDescription | undefined,
  second: ToolDescription | undefined,
): ToolDescription | undefined {
  if (!first || !second) return first ?? second;
  return isStricter(classifyAnnounced(second), classifyAnnounced(first)) ? second : first;
}
