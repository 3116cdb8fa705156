// Reads docs/deployment.md, so that tests run what it says.
import { read } from "../../deploy/files.js";

/** The text from a heading to the next. */
export function sectionOf(heading: string): string {
  const section = read("docs/deployment.md")
    .split(/^#{2,} /m)
    .find((text) => text.startsWith(`${heading}\n`));
  if (!section) throw new Error(`docs/deployment.md has no section "${heading}"`);
  return section;
}

export const blocksOf = (heading: string, language: string): string[] =>
  [...sectionOf(heading).matchAll(/^```(\w+)\n(.*?)^```/gms)].flatMap(([, its, text]) =>
    its === language ? text : [],
  );

/** An edit that a reader makes. It fails if the page no longer has what it replaces. */
export function replaced(text: string, changes: Record<string, string>): string {
  return Object.entries(changes).reduce((result, [from, to]) => {
    if (!result.includes(from)) throw new Error(`"${from}" is not in:\n${result}`);
    return result.replaceAll(from, to);
  }, text);
}
