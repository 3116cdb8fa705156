import { encode } from "../../support/oauth.js";
import { send } from "../../support/stack.js";
import { PASSWORD } from "./keycloak.js";

const MAX_STEPS = 20;

const attribute = (tag, name) => new RegExp(`\\s${name}="(.*?)"`).exec(tag)?.[1].replaceAll("&amp;", "&");

export function hiddenFields(page) {
  const inputs = page.text.match(/<input[^>]*type="hidden"[^>]*>/g) ?? [];
  return Object.fromEntries(inputs.map((tag) => [attribute(tag, "name"), attribute(tag, "value")]));
}

/** An app's own redirect has no port on loopback, or is elsewhere, and is never opened. */
const isApp = (address) => !address.startsWith("http://127.0.0.1:");

/**
 * One user's browser, with no screen. It keeps cookies, follows redirects, and fills in the login and consent forms of
 * Keycloak, oauth2-proxy and mcp-authz. `answered` has the kind of each form that it has sent.
 */
export function formBrowser({ username }, cookies = new Map()) {
  const answered = [];
  const forms = [
    { kind: "password", mark: 'name="password"', fields: { username, password: PASSWORD } },
    { kind: "offer of accounts", mark: 'value="continue"', fields: { decision: "continue" } },
    { kind: "consent", mark: 'name="decision"', fields: { decision: "allow" } },
    { kind: "Keycloak's consent", mark: 'name="accept"', fields: { accept: "Yes" } },
    { kind: "proxy's button", mark: 'action="/oauth2/start"', fields: {} },
  ];

  /** One request. */
  async function open(address, form?) {
    const headers = {
      cookie: [...cookies].map((pair) => pair.join("=")).join("; "),
      ...(form && { "content-type": "application/x-www-form-urlencoded" }),
    };
    const reply = await send(address, form && encode(form), { headers });
    for (const line of reply.headers["set-cookie"] ?? []) {
      const [name, value] = line.split(";")[0].split(/=(.*)/, 2);
      if (value) cookies.set(name, value);
      else cookies.delete(name);
    }
    return reply;
  }

  /**
   * Goes on to an app's redirect, whose parameters are in `back`, or to a page with no form that is new to this visit.
   * `isLast` tells another address to stop before.
   */
  async function go(start, isLast = isApp) {
    const first = answered.length;
    let address = String(start);
    let fields: object | undefined;
    for (let step = 0; step < MAX_STEPS; step++) {
      if (isLast(address)) return { address, back: Object.fromEntries(new URL(address).searchParams) };
      const page = await open(address, fields);
      fields = undefined;
      if (page.headers.location) {
        address = new URL(page.headers.location, address).href;
        continue;
      }
      const form = forms.find(({ kind, mark }) => page.text.includes(mark) && !answered.includes(kind, first));
      if (!form) return { ...page, address };
      answered.push(form.kind);
      address = new URL(attribute(/<form[^>]*>/.exec(page.text)[0], "action") ?? "", address).href;
      fields = { ...hiddenFields(page), ...form.fields };
    }
    throw new Error(`${start} leads in circles, through ${address}`);
  }

  return { cookies, answered, open, go };
}
