/**
 * A resource URL in the one spelling in which it is compared. Clients differ in the case of the host, a default port,
 * a trailing slash, and whether they keep the query of the URL that the user pasted.
 */
export function canonicalResource(text: string): string | undefined {
  if (!/^https?:\/\/[^#\s]+$/i.test(text) || !URL.canParse(text)) return undefined;
  const { origin, pathname, username, password } = new URL(text);
  return username || password ? undefined : origin + pathname.replace(/(?<!\/)\/+$/, "");
}
