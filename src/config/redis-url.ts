export interface SentinelAddress {
  readonly sentinels: { host: string; port: number }[];
  /** What the sentinels call the primary. */
  readonly name: string;
  readonly db: number;
  readonly usesTls: boolean;
  readonly username: string;
  readonly password: string;
  readonly sentinelUsername: string;
  readonly sentinelPassword: string;
}

const SENTINEL_PORT = 26379;
const SENTINEL_URL =
  /^(?<scheme>rediss?)\+sentinel:\/\/(?:(?<user>[^/?#]*)@)?(?<hosts>[^/?#@]+)\/(?<name>[^/?#@]+)(?:\/(?<db>\d*))?(?:\?(?<query>[^#]*))?$/;
const HOST = /^(?:\[(?<ipv6>[\da-f:.]+)\]|(?<name>[\w.-]+))(?::(?<port>\d+))?$/i;

export const isSentinelUrl = (url: string): boolean => /^rediss?\+sentinel:/.test(url);

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Error("has a % that starts no escape; write it as %25");
  }
}

function splitAtFirst(text: string, separator: string): [string, string] {
  const [first = "", ...rest] = text.split(separator);
  return [decode(first), decode(rest.join(separator))];
}

function parseHost(text: string, index: number): { host: string; port: number } {
  const { ipv6, name, port: written } = HOST.exec(text)?.groups ?? {};
  const host = ipv6 ?? name;
  const port = Number(written ?? SENTINEL_PORT);
  if (!host || port < 1 || port > 65535) throw new Error(`sentinel ${index + 1} must be HOST or HOST:PORT`);
  return { host, port };
}

/** An error never quotes the URL, any part of which may be a misplaced password. */
export function parseSentinelUrl(url: string): SentinelAddress {
  const { scheme, user = "", hosts, name, db, query = "" } = SENTINEL_URL.exec(url)?.groups ?? {};
  if (!hosts || !name)
    throw new Error("must be redis+sentinel://[USER:PASSWORD@]HOST:PORT[,HOST:PORT…]/NAME[/DATABASE]");
  const [username, password] = splitAtFirst(user, ":");
  if (username && !user.includes(":")) throw new Error("must have a colon before the password, as in :PASSWORD@");
  const parameters = query
    .split("&")
    .filter(Boolean)
    .map((pair) => splitAtFirst(pair, "="));
  const { sentinelUsername = "", sentinelPassword = "", ...unknown } = Object.fromEntries(parameters);
  if (Object.keys(unknown).length > 0) throw new Error("takes no parameter but sentinelUsername and sentinelPassword");
  return {
    sentinels: hosts.split(",").map(parseHost),
    name: decode(name),
    db: Number(db ?? 0),
    usesTls: scheme === "rediss",
    username,
    password,
    sentinelUsername,
    sentinelPassword,
  };
}

export function whyNotRedisUrl(url: string): string | undefined {
  if (/^rediss?:\/\/./.test(url) && URL.canParse(url)) return undefined;
  if (!isSentinelUrl(url))
    return "must be redis://… or rediss://…, or for Sentinel redis+sentinel://… or rediss+sentinel://…";
  try {
    parseSentinelUrl(url);
    return undefined;
  } catch (fault) {
    return (fault as Error).message;
  }
}
