import { unescape as decode } from "node:querystring";

/** Its message never holds a value, since a URL that is cut in the wrong place has its password anywhere. */
export class PostgresUrlError extends Error {}

const ENCODE = "percent-encode any special characters in the password";

function hostAndPort(text: string): [host: string, port: string] {
  const match = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/.exec(text);
  if (!match) throw new PostgresUrlError(`a host or port cannot be read; put IPv6 in brackets, and ${ENCODE}`);
  return [decode(match[1] ?? match[2] ?? ""), match[3] ?? ""];
}

function parameter(text: string): [name: string, value: string] {
  const [, name, value = ""] = /^([\w.%-]+)(?:=(.*))?$/s.exec(text) ?? [];
  if (!name) throw new PostgresUrlError(`a parameter is not name=value; ${ENCODE}`);
  // A plus is itself to psql. In `options`, where that could not work, it is the space of an encoded form.
  return [decode(name), decode(name === "options" ? value.replaceAll("+", " ") : value)];
}

/** A URL as libpq's keywords and their values. `host` and `port` are lists with commas. Empty values are left out. */
export function keywordsOf(url: string): Map<string, string> {
  const match = /^postgres(?:ql)?:\/\/(.*?)(\/[^?]*|(?=\?[\w.-]+=|\?$|$))(?:\?(.*))?$/s.exec(url.trim());
  if (!match) throw new PostgresUrlError("must start with postgres:// or postgresql://");
  const [, authority = "", path = "", query = ""] = match;
  const at = authority.lastIndexOf("@");
  if (at < 0 && path.includes("@")) throw new PostgresUrlError(`the database's name has an @; ${ENCODE}`);
  const [user = "", ...password] = authority.slice(0, Math.max(at, 0)).split(":");
  const servers = authority
    .slice(at + 1)
    .split(",")
    .map(hostAndPort);
  const keywords: [string, string][] = [
    ["user", decode(user)],
    ["password", decode(password.join(":"))],
    ["host", servers.map(([host]) => host).join(",")],
    ["port", servers.map(([, port]) => port).join(",")],
    ["dbname", decode(path.slice(1))],
    ...query.split("&").filter(Boolean).map(parameter),
  ];
  return new Map(keywords.filter(([, value]) => value !== ""));
}

export function oneOf<const Value extends string>(
  keywords: ReadonlyMap<string, string>,
  name: string,
  values: readonly Value[],
): Value | undefined {
  const value = keywords.get(name);
  if (value === undefined || values.includes(value as Value)) return value as Value | undefined;
  throw new PostgresUrlError(`${name} can only be ${values.join(", ")}`);
}
