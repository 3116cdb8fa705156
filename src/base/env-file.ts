/** `NAME=value`, where a quoted value may span lines, and a comment may follow. */
const ASSIGNMENT =
  /(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*(?:"((?:\\.|[^"\\])*)"|'([^']*)'|(?![ \t"'])([^\n]*))[ \t]*(?:#[^\n]*)?(?:\n|$)/sy;
const FILLER = /(?:\s|#[^\n]*)*/y;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", '"': '"', "\\": "\\" };

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

function valueIn([whole, , doubleQuoted, singleQuoted, bare = ""]: RegExpExecArray): string {
  if (doubleQuoted !== undefined) return doubleQuoted.replace(/\\(.)/gs, (pair, letter) => ESCAPES[letter] ?? pair);
  if (singleQuoted !== undefined) return singleQuoted;
  const isOnlyComment = /^[^=]*=[ \t]+#/.test(whole);
  return isOnlyComment ? "" : bare.replace(/[ \t]#.*/s, "").trimEnd();
}

/** Reads a `.env` file, in which no variable is replaced. Gives the number of the first line that it cannot read. */
export function parseEnvFile(content: string): { variables: Record<string, string> } | { badLine: number } {
  const text = content.replace(/\r\n?/g, "\n");
  const variables = new Map<string, string>();
  let at = 0;
  for (;;) {
    at += matchAt(FILLER, text, at)?.[0].length ?? 0;
    if (at >= text.length) return { variables: Object.fromEntries(variables) };
    const assignment = matchAt(ASSIGNMENT, text, at);
    if (!assignment) return { badLine: text.slice(0, at).split("\n").length };
    variables.set(assignment[1] as string, valueIn(assignment));
    at += assignment[0].length;
  }
}
