export type Path = readonly PropertyKey[];

/** Something wrong or doubtful at one place in the configuration. */
export interface Problem {
  readonly severity: "error" | "warning";
  readonly path: Path;
  readonly message: string;
}

/** A problem as it is shown: its path is text, with any token in it masked. */
export interface LocatedProblem {
  readonly severity: Problem["severity"];
  readonly path: string;
  readonly line?: number | undefined;
  readonly message: string;
}

export const error = (path: Path, message: string): Problem => ({ severity: "error", path, message });
export const warning = (path: Path, message: string): Problem => ({ severity: "warning", path, message });

export class ConfigError extends Error {
  /** The file, or the variable, that has the problems. */
  readonly source: string;
  readonly problems: readonly LocatedProblem[];

  constructor(source: string, problems: readonly LocatedProblem[]) {
    super([`${source} cannot be used:`, ...problems.map((problem) => `  ${formatProblem(problem)}`)].join("\n"));
    this.source = source;
    this.problems = problems;
  }
}

const TOKENS: Path = ["serverAuth", "bearer", "tokens"];

/** Whether the last key of the path is a static token. */
export function isTokenKey(path: Path): boolean {
  return path.length === TOKENS.length + 1 && TOKENS.every((key, index) => path[index] === key);
}

export function formatPath(path: Path): string {
  const steps = path.map((key, index) => {
    if (isTokenKey(path.slice(0, index + 1))) return ".<token>";
    if (typeof key === "number") return `[${key}]`;
    return /^[\w-]+$/.test(String(key)) ? `.${String(key)}` : `[${JSON.stringify(key)}]`;
  });
  return steps.join("").replace(/^\./, "");
}

export function formatProblem({ severity, path, line, message }: LocatedProblem): string {
  const joint = message.startsWith("must ") ? " " : ": ";
  const subject = path ? path + joint : "";
  const place = line ? ` (line ${line})` : "";
  return `${severity}: ${subject}${message}${place}`;
}
