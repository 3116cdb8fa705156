import { parseRedirect } from "./redirect-pattern.js";

/** Compiles an entry of `serverUrlAllowlist`, whose port counts even on loopback. Throws, with the cause, if it is none. */
export function compileUrlPattern(pattern: string): (url: string) => boolean {
  const [, scheme, anyBelow, rest, open] = /^(https?:\/\/)(\*\.)?([^*?]+)(\*)?$/.exec(pattern) ?? [];
  const wanted = parseRedirect(`${scheme}${rest}`);
  if (!wanted) throw new Error("must be an http or https URL, with a * only as *.host or at its end");
  return (text) => {
    const url = parseRedirect(text);
    if (url?.protocol !== wanted.protocol || url.port !== wanted.port) return false;
    const isHost = anyBelow ? url.hostname.endsWith(`.${wanted.hostname}`) : url.hostname === wanted.hostname;
    return isHost && (open ? url.pathname.startsWith(wanted.pathname) : url.pathname + url.search === wanted.pathname);
  };
}
