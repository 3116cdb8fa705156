import type { ServerConfig } from "../../../config/schema/servers.js";

const MAX_LINES = 6;
const MAX_LINE_CHARS = 240;
/** Masking a shorter value, such as `1` or `true`, would only garble the text. */
const MIN_SECRET_CHARS = 6;
const MASK = "***";

const SECRET_NAME = /key|token|secret|pass|auth|credential|header/i;
const TOKEN_LIKE = /^(?=.*\d)[\w+=-]{20,}$/;
const STACK_NOISE = /^\s+at |^\s*[\^~]+\s*$|^Node\.js v\d/;

function secretArguments(args: readonly string[]): string[] {
  const variables = Object.entries(process.env).flatMap(([name, value = ""]) => (SECRET_NAME.test(name) ? value : []));
  return args.flatMap((arg, index) => {
    const flag = args[index - 1] ?? "";
    const isFlagged = /^-[\w-]+$/.test(flag) && SECRET_NAME.test(flag);
    const assigned = [...arg.matchAll(/([\w-]+)(?:=|: )([^&]+)/g)];
    return [
      ...(isFlagged || TOKEN_LIKE.test(arg) ? [arg] : []),
      ...assigned.flatMap(([, name = "", value = ""]) => (SECRET_NAME.test(name) ? value : [])),
      ...variables.filter((value) => arg.includes(value)),
    ];
  });
}

/** Every spelling in which a program is likely to print what it was given, the longest first. */
function secretsOf({ env, args }: Pick<ServerConfig, "env" | "args">): string[] {
  const named = Object.entries(env).flatMap(([name, value]) => (value && SECRET_NAME.test(name) ? value : []));
  const spellings = [...Object.values(env), ...secretArguments(args)]
    .flatMap((value) => [value.replace(/^(Bearer|Basic) /i, ""), ...value.split(/\r?\n/)])
    .flatMap((value) => [value, JSON.stringify(value).slice(1, -1), encodeURIComponent(value.toWellFormed())])
    .filter((value) => value.length >= MIN_SECRET_CHARS || (value.length > 3 && named.includes(value)));
  return [...new Set(spellings)].sort((a, b) => b.length - a.length);
}

/** The end of what a process wrote to standard error, without the secrets that it was given. For the operator alone. */
export class LastWords {
  readonly #secrets: readonly string[];
  readonly #lines: string[] = [];

  constructor(config: Pick<ServerConfig, "env" | "args">) {
    this.#secrets = secretsOf(config);
  }

  /** Returns the line, masked. */
  add(line: string): string {
    const masked = this.#secrets
      .reduce((text, secret) => text.replaceAll(secret, MASK), line)
      .replace(/(?<=:\/\/)[^\s/@]+(?=@)/g, MASK);
    if (!STACK_NOISE.test(masked)) this.#lines.push(masked.trim().slice(0, MAX_LINE_CHARS));
    if (this.#lines.length > MAX_LINES) this.#lines.shift();
    return masked;
  }

  get text(): string {
    return this.#lines.join(" | ");
  }
}
