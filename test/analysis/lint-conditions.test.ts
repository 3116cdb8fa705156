import { describe, expect, it } from "vitest";
import { lintConditions } from "../../src/analysis/lint/conditions.js";
import { ToolClasses } from "../../src/policy/tool-classes.js";
import { load } from "../support/config.js";

const takes = (name, ...names) => ({
  name,
  inputSchema: { properties: Object.fromEntries(names.map((each) => [each, {}])) },
});
const TOOLS = [
  takes("read_file", "path"),
  takes("read_files", "paths"),
  takes("write_file", "path"),
  { name: "get_any" },
];

function warnings(grant) {
  const { config } = load({
    mcpServers: { files: { command: "x" }, down: { command: "x" } },
    serverAuth: { acl: { roles: { dev: [{ server: "files", access: "*", ...grant }] } } },
  });
  const classes = new ToolClasses(config, { tool: (_server, name) => TOOLS.find((each) => each.name === name) });
  const known = new Map([["files", TOOLS.map(({ name }) => name)]]);
  return [...lintConditions(config, classes, known)].map(({ message }) => message);
}

describe("startsWith", () => {
  const advice = (when) => warnings({ when, tools: ["get_any"] });

  it.each([
    ["args.path.startsWith('/srv/data/')", "pathWithin(args.path, '/srv/data')"],
    ["args['source'].startsWith('/srv')", "pathWithin(args['source'], '/srv')"],
    ["args.paths.all(p, p.startsWith('/srv/'))", "pathWithin(p, '/srv')"],
    ["args.files.all(f, f.path.startsWith('docs/'))", "!f.path.contains('..')"],
    ["subject == 'a' || !args.options.outDir.lowerAscii().startsWith(subject)", "args.options.outDir.lowerAscii()"],
    ["[args.from, args.to].all(p, p.startsWith('/srv/'))", "pathWithin(p, '/srv')"],
  ])("is warned of in %s", (when, remedy) => expect(advice(when)).toEqual([expect.stringContaining(remedy)]));

  it.each([
    "args.branch.startsWith('feature/')",
    "args.file_id.startsWith('f-')",
    "claims.path.startsWith('/srv/')",
    "roles.exists(path, path.startsWith('/team'))",
    "args.note == 'args.path.startsWith(1)'",
    "args.path.startsWith('docs/') && !args.path.contains('..')",
  ])("is not warned of in %s", (when) => expect(advice(when)).toEqual([]));
});

describe("an argument that a condition reads", () => {
  const when = "args.path == '/a'";

  it("is reported with each covered tool that lacks it", () => {
    expect(warnings({ when })).toEqual([
      expect.stringMatching(/"path", which is not an argument of files__read_files;/),
    ]);
  });

  it.each([
    { when, tools: ["*_file"] },
    { when, access: "write" },
    { when, tools: [""] },
    { when: `tool != 'read_files' && ${when}` },
    { when: "subject == 'a'", server: "down" },
  ])("is not reported for tools that %j leaves out", (grant) => expect(warnings(grant)).toEqual([]));

  it.each([{ when, server: "down" }, { when: "args.all(key, key != 'force')" }])(
    "is said not to have been checked in %j",
    (grant) => {
      expect(warnings(grant)).toEqual([expect.stringContaining("could not be checked")]);
    },
  );
});

describe("a pattern compared with a name of the caller", () => {
  it.each([
    "subject == '*@acme.example'",
    "'*' in roles",
    "'ci-*' != client",
    "subject.lowerAscii() in ['ana', '^b.*$']",
    "roles.exists(r, r == 'team-*')",
    "subject.endsWith('*.example')",
  ])("is warned of in %s", (when) => {
    expect(warnings({ when, deny: true })).toEqual([expect.stringContaining("which is no pattern there")]);
  });

  it.each([
    "subject == 'ana@acme.example'",
    "subject.matches('^.*@acme[.]example$')",
    "'dev' in roles && args.path == '*'",
  ])("is not seen in %s", (when) => expect(warnings({ when, deny: true, tools: ["get_any"] })).toEqual([]));
});
