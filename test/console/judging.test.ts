import { expect, it } from "vitest";
import { stdioPuppet } from "../support/backends.js";
import { as, oauthAuth } from "../support/oauth.js";
import { bearer, call } from "../support/rpc.js";
import { send, startStack } from "../support/stack.js";

const say = { server: "s", access: "*", tools: ["say"] };
const { url } = await startStack((url) => ({
  mcpServers: { s: stdioPuppet },
  console: { enabled: true, roles: { "mgmt.read": ["support"] } },
  serverAuth: oauthAuth(
    url,
    { injectedRoles: ["staff"] },
    {
      acl: {
        default: "deny",
        roles: { staff: [say], app: [{ ...say, when: "client == 'app'" }], temp: [say], intern: [] },
      },
      approvals: [
        { tools: ["s__say"], roles: ["temp"], approvers: { roles: ["lead"] } },
        { tools: ["s__say"], roles: ["intern"], when: "has(claims.probation)", approvers: "self" },
      ],
      bearer: { tokens: { "temp-token": { subject: "job", roles: ["temp"] } } },
    },
  ),
}));

const page = async (path) => (await send(`${url}/console/${path}`, undefined, { headers: as("ana", "support") })).text;

async function tried(fields) {
  const text = await page(`check?${new URLSearchParams({ server: "s", name: "say", ...fields })}`);
  return /Decision<\/dt><dd><span[^>]*>([\w ]+).*?Rule<\/dt><dd><code>(.*?)</s.exec(text).slice(1).join(" by ");
}

it("the form gives a login the injected roles, and another credential none", async () => {
  expect(await tried({})).toBe("allow by staff[0]");
  expect(await tried({ credential: "other" })).toBe("deny by default");
});

it("the form leaves open a condition on what it does not ask for", async () => {
  expect(await tried({ credential: "other", roles: "app" })).toBe("conditional by app[0]");
});

it("the form refuses a URI and arguments that Check refuses", async () => {
  expect(await tried({ kind: "resource", name: "file:///srv/a" })).toBe("allow by staff[0]");
  expect(await tried({ kind: "resource", name: "file:///srv/../a" })).toBe("deny by ambiguous_target");
  expect(await tried({ args: '{"a":1,"a":2}' })).toBe("deny by duplicate_key");
});

it("the matrix shows what a login with no role of its own may call", async () => {
  await expect.poll(() => page("access")).toMatch(/class="allow" href="check\?roles=&[^"]*name=say"/);
});

it("the form, the matrix, a user's tools and the decisions show what needs approval, and by which rule", async () => {
  expect(await tried({ roles: "temp" })).toBe("needs approval by approvals[0]");
  expect(await tried({ roles: "intern" })).toBe("conditional by approvals[1]");
  await expect.poll(() => page("access")).toMatch(/roles=temp&[^"]*name=say" title="approvals\[0\]"[^>]*>ask</);
  expect(await page("access")).toMatch(/roles=intern&[^"]*name=say"[^>]*>ask\?</);
  const tools = await send(`${url}/console`, undefined, { headers: as("ben", "temp") });
  expect(tools.text).toContain('title="approvals[0]">needs approval<');
  await send(`${url}/mcp`, call("s__say"), { headers: bearer("temp-token") });
  expect(await page("decisions")).toMatch(/>needs approval<.*?<code>approvals\[0\]</s);
});
