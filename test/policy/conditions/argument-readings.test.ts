import { posix } from "node:path";
import { Environment } from "@marcbachmann/cel-js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { errorsOf } from "../../support/config.js";
import { decider, services } from "../../support/decide.js";
import { call } from "../../support/rpc.js";

const grantsOf = (grants) => grants.map((grant) => ({ server: "s", access: "*", ...grant }));
const aclOf = (...grants) => ({ default: "deny", subjects: { anonymous: { extra: grantsOf(grants) } } });

/** The arguments are JSON text, or a value. */
function callWith(args, tool = "t") {
  const text = typeof args === "string" ? args : JSON.stringify(args);
  return JSON.stringify(call(`s__${tool}`, 0)).replace('"arguments":0', () => `"arguments":${text}`);
}

/** What a condition comes to, going by an allow and a deny: true, false, or an error, which neither lets pass. */
async function outcomeOf(when, args, rest = {}, shared = services()) {
  const passes = async (...grants) =>
    (await decider({ ...rest, serverAuth: { acl: aclOf(...grants) } }, shared)(callWith(args))).allowed;
  const [allows, spares] = [await passes({ when }), await passes({}, { when, deny: true })];
  return allows === spares ? (allows ? "both" : "error") : allows;
}

it.each([
  ["args.force == true", '{"force":"true"}'],
  ["args.force != true", '{"force":"yes"}'],
  ["args.force == true", '{"force":1}'],
  ["args.id == 1", '{"id":"1"}'],
  ["args.id == 1", '{"id":true}'],
  ["args.id == '1'", '{"id":1}'],
  ["args.id in [1, 2]", '{"id":"1"}'],
  ["args.id in {1: true}", '{"id":"1"}'],
  ["1 in args.ids", '{"ids":["1"]}'],
  ["1 in args.ids", '{"ids":"[1]"}'],
  ["args.ids == [1]", '{"ids":"[1]"}'],
  ["args.ids.exists(i, i == 1)", '{"ids":[2,"1"]}'],
  ["has(args.options.force)", '{"options":"{\\"force\\":true}"}'],
  ["'force' in args.options", '{"options":"{\\"force\\":true}"}'],
  ["args.options == {'force': true}", '{"options":{"force":"true"}}'],
  ["args.options == {'force': true}", '{"options":{"force":true,"unknown":1}}'],
  ["args.owner == null", '{"owner":1e999}'],
  ["pathWithin(args.path, '/données')", '{"path":"/donne\\u0301es/a"}'],
  ["size(args.ids) == 0", '{"ids":"[]"}'],
  ["args.owner != null", '{"owner":" null"}'],
  ["args.dry_run == false", '{"dry_run":null}'],
  ["args.channel == 1234567890123456789", '{"channel":1.234567890123456789e18}'],
  ["args.channel == 1234567890123456789", '{"channel":1234567890123456789.0}'],
  ["int(args.channel) == 1234567890123456789", '{"channel":12345678901234568e2}'],
])("%s is an error for %s, which servers coerce", async (when, args) => {
  expect(await outcomeOf(when, args)).toBe("error");
});

it.each([
  ["args.id == 1", '{"id":1.0}', true],
  ["args.id in ['a', 1]", '{"id":1}', true],
  ["args.force == true", '{"force":null}', false],
  ["args.owner != null", '{"owner":""}', true],
  ["args.owner == null", '{"owner":null}', true],
  ["args.id == 1 || args.id == '1'", '{"id":"1"}', true],
  ["type(args.id) == string && args.id == '1'", '{"id":1}', false],
  ["size(args.text) < 100", '{"text":"[1, 2]"}', true],
  ["args.channel == 1234567890123456789", '{"channel":1234567890123456789}', true],
  ["args.channel == 1234567890123456789", '{"channel":1234567890123456788}', false],
  ["args.channel in [-1234567890123456789]", '{"channel":-1234567890123456789}', true],
  ["args.a < args.b", '{"a":9007199254740992,"b":9007199254740993}', true],
  ["string(args.channel) == '1234567890123456789'", '{"channel":1234567890123456789}', true],
  ["type(args.n) == double && args.n + 1.0 > 100", '{"n":1234567890123456789}', true],
  ["args.options != {}", '{"options":{"a":1}}', true],
  ["size(args.fields) < 5 && args.object == 'Account'", '{"object":"Account","fields":{"account":1}}', true],
  ["args.n > 100", '{"n":1e999}', true],
])("%s, for %s, is %s", async (when, args, value) => {
  expect(await outcomeOf(when, args)).toBe(value);
});

it.each([
  "args.l.map(x, x * 2.0) == [2.0, 4.0] && args.l.map(x, x > 1.0, x).size() == 1",
  "args.l.filter(x, x > 1).size() == 1 && args.l.exists_one(x, x == 2) && args.l[1] == 2",
  "args.l.exists(x, args.l.all(y, y <= x)) && size(args.l + [3.0]) == 3",
  "cel.bind(s, args.s.upperAscii(), s + s == 'A,BA,B')",
  "args.s.split(',').join('-') == 'a-b' && args.s.indexOf('b') == 2 && args.s.substring(1, 2) == ','",
  "duration(args.d) < duration('2h') && timestamp(args.t) + duration(args.d) > timestamp(args.t)",
  "timestamp(args.t).getHours('Europe/Paris') == 11 && timestamp(args.t) == timestamp(args.t)",
  "bytes(args.s) == b'a,b' && uint(args.l[0]) == 1u && int('7') % 4 == 3 && double('1.5') == 1.5",
  "type(args.o) == map && type(args.l) == list && args.o.all(k, args.o[k] > 0) && size(args.o) == 1",
  "{'a': 1}[args.s.substring(0, 1)] == 1 && (args.s < 'b' ? true : args.missing) && !has(args.o.z)",
  "args.l.all(x, x > 1 || args.missing) == false",
  "args.l.exists(x, x == 2 || args.missing)",
  "args.l[2] == 1",
  "args.l[0] + 1 == 2",
  "1 / (size(args.s) - 3) == 0",
])("gives %s the value that the CEL library does", async (when) => {
  const args = { l: [1, 2], s: "a,b", d: "1h30m", t: "2026-01-05T10:00:00Z", o: { k: 1 } };
  let expected = "error";
  try {
    expected = new Environment({ unlistedVariablesAreDyn: true }).evaluate(when, { args });
  } catch {
    // An error there must be one here.
  }
  expect(await outcomeOf(when, args)).toBe(expected);
});

describe("an argument that the tool does not have", () => {
  const inputSchema = { type: "object", properties: { paths: { type: "array" } } };
  const shared = services({ catalog: { tool: (_server, name) => ({ name, inputSchema }) } });
  const rest = { mcpServers: { s: { command: "unused" } } };

  it.each([
    ["args.path.startsWith('/srv/data/')", "error"],
    ["has(args.path)", "error"],
    ["args.exists(key, key == 'path')", "error"],
    ["size(args) == 2", "error"],
    ["args.paths == ['/srv/pay.txt']", true],
    ["has(args.force)", false],
  ])("makes %s %s", async (when, value) => {
    expect(await outcomeOf(when, { path: "/srv/data/x", paths: ["/srv/pay.txt"] }, rest, shared)).toBe(value);
  });

  it("keeps the tool out of lists where no other would allow it", () => {
    const lists = (when) =>
      decider({ ...rest, serverAuth: { acl: aclOf({ when }) } }, shared).snapshot.policy.lists(
        { subject: "anonymous", roles: [] },
        { kind: "tool", server: "s", name: "t" },
      );
    expect(["args.path == 'a'", "!has(args.path)", "args.paths == []"].map(lists)).toEqual([false, true, true]);
  });
});

describe("pathWithin", () => {
  const when = "pathWithin(args.path, '/srv/data')";

  it.each([
    ["/srv/data", true],
    ["/srv/data/", true],
    ["//srv/./x/../data/a b%20.txt", true],
    ["/srv/data/..a", true],
    ["/srv/data/../pay.txt", false],
    ["/srv/database", false],
    ["/srv", false],
    ["data/a", "error"],
    ["~/a", "error"],
    ["/srv/data/.. ", "error"],
    ["/srv/data/..\\pay.txt", "error"],
    ["/srv/data/%2e%2e/pay.txt", "error"],
    ["/srv/pay.txt\0/../data/a", "error"],
    [["/srv/data/a"], "error"],
  ])("of %j is %s", async (path, value) => {
    expect(await outcomeOf(when, { path })).toBe(value);
  });

  it("agrees with resolving the path", async () => {
    const ask = decider({ serverAuth: { acl: aclOf({ when }) } });
    await fc.assert(
      fc.asyncProperty(fc.array(fc.constantFrom("srv", "data", "data", "..", ".", "", "x")), async (parts) => {
        const path = `/srv/${parts.join("/")}`;
        expect((await ask(callWith({ path }))).allowed).toBe(/^\/srv\/data(\/|$)/.test(posix.resolve(path)));
      }),
    );
  });

  it("takes the root for a folder, and no relative one", async () => {
    expect(await outcomeOf("pathWithin(args.path, '/')", { path: "/a" })).toBe(true);
    expect(errorsOf({ serverAuth: { acl: aclOf({ when: "pathWithin(args.path, 'srv')" }) } })).toEqual([
      expect.stringContaining('must start with "/"'),
    ]);
  });
});

describe("a request's budget", () => {
  const asRoles = async (roles, names, body) => {
    const acl = { default: "deny", roles: Object.fromEntries(Object.entries(roles).map(([k, v]) => [k, grantsOf(v)])) };
    const headers = { "x-forwarded-user": "ana", "x-forwarded-groups": names.join() };
    return (await decider({ serverAuth: { providers: ["forwarded"], acl } })(body, { headers })).reason;
  };

  it("has room for a loop over large files, and for one over many roles", async () => {
    const files = (count, size) => Array(count).fill({ path: "docs/a.md", content: "x".repeat(size) });
    const when = "args.files.all(f, f.path.startsWith('docs/'))";
    expect([
      await outcomeOf(when, { files: files(10, 8192) }),
      await outcomeOf(when, { files: files(10_000, 8) }),
    ]).toEqual([true, true]);
    const groups = [...Array.from({ length: 500 }, () => crypto.randomUUID()), "team-a"];
    const roles = { "team-a": [{ when: "roles.exists(r, r.matches('^team-'))" }] };
    expect(await asRoles(roles, groups, callWith({}))).toBe("allowed");
  });

  it("does not begin on a duration of thousands of digits", async () => {
    expect(await outcomeOf("duration(args.d) < duration('1h')", { d: "1".repeat(2000) })).toBe("error");
  });

  it("reads many keys once, however many conditions there are", async () => {
    const args = Object.fromEntries(Array.from({ length: 33_000 }, (_, n) => [`é${n}`, 0]));
    const denies = Array.from({ length: 100 }, (_, n) => ({ deny: true, when: `has(args.a${n})` }));
    expect(await asRoles({ dev: [{}, ...denies] }, ["dev"], callWith(args))).toBe("allowed");
  });

  it("is one for all conditions, and for all members of a batch", async () => {
    const deny = (n) => ({ deny: true, when: `args.l.exists(x, args.l.exists(y, x == y && x > ${n}))` });
    const body = callWith({ l: Array(100).fill(0) });
    const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
    expect(await asRoles({ dev: [{}, deny(0)] }, ["dev"], body)).toBe("allowed");
    expect(await asRoles({ dev: [{}, ...times(50, deny)] }, ["dev"], body)).toBe("acl_denied");
    expect(await asRoles({ dev: [{}, deny(0)] }, ["dev"], `[${times(50, () => body)}]`)).toBe("acl_denied");
  });

  it("gives the same answer in any order of the caller's roles", async () => {
    const roles = {
      all: [{}],
      owner: [{ when: "args.owner == 'acme'" }],
      slow: [{ when: "args.l.all(x, args.l.all(y, x == y))" }],
      small: [{ when: "size(args.l) > 0" }],
      guard: [{ deny: true, when: "has(args.force)" }],
    };
    const bodies = [{ Owner: "x" }, { owner: "acme", Force: 1 }, { l: Array(2000).fill(0) }].map((a) => callWith(a));
    expect(await asRoles(roles, ["owner", "all"], bodies[0])).toBe("allowed");
    await fc.assert(
      fc.asyncProperty(fc.shuffledSubarray(Object.keys(roles)), fc.constantFrom(...bodies), async (names, body) => {
        expect(await asRoles(roles, names, body)).toBe(await asRoles(roles, names.toReversed(), body));
      }),
      { numRuns: 40 },
    );
  });
});
