import { describe, expect, it } from "vitest";
import { toolAclsOf } from "../../src/policy/tool-acl.js";
import { EMPTY_CATALOG, ToolClasses } from "../../src/policy/tool-classes.js";
import { load } from "../support/config.js";

describe("a tool's argument names", () => {
  const { config } = load({ mcpServers: { s: { command: "x" } } });
  const namesOf = (inputSchema: unknown): string[] | undefined => {
    const names = new ToolClasses(config, EMPTY_CATALOG).argumentNames("s", "t", {
      described: { name: "t", inputSchema },
    });
    return names && [...names].sort();
  };
  const has = (name: string) => ({ properties: { [name]: {} } });

  it.each([
    [{ properties: { a: {}, b: has("inner") } }, ["a", "b"]],
    [{ properties: {} }, []],
    [{ ...has("a"), additionalProperties: false }, ["a"]],
    [{ allOf: [has("a")], anyOf: [has("b"), { required: ["a"] }], oneOf: [{ allOf: [has("c")] }] }, ["a", "b", "c"]],
    [{ $ref: "#/$defs/a~1b%20c", $defs: { "a/b c": has("a"), unused: has("b") } }, ["a"]],
    [{ $ref: "#/$defs/loop", $defs: { loop: { ...has("a"), $ref: "#/$defs/loop" } } }, ["a"]],
    [{ ...has("a"), allOf: [{ $ref: "#/%" }, { $ref: "other.json#/x" }, null] }, ["a"]],
  ])("of %j are %j", (schema, names) => expect(namesOf(schema)).toEqual(names));

  it.each([
    undefined,
    { type: "object" },
    { properties: ["a"] },
    { ...has("a"), additionalProperties: true },
    { ...has("a"), additionalProperties: {} },
    { ...has("a"), patternProperties: { "^x-": {} } },
    { anyOf: [has("a"), { additionalProperties: { type: "string" } }] },
  ])("are not known from %j", (schema) => expect(namesOf(schema)).toBeUndefined());

  it("come from the caller's own listing, else the catalog, else the lock", () => {
    const locked = { class: "read" as const, hash: "", arguments: ["locked"] };
    const lockedTools = new Map([["s", new Map(Object.entries({ t: locked, u: locked }))]]);
    const announced = { name: "t", inputSchema: has("announced") };
    const catalog = { tool: (_server: string, name: string) => (name === "t" ? announced : undefined) };
    const classes = new ToolClasses({ ...config, lockedTools }, catalog);
    expect(classes.argumentNames("s", "t", { described: { name: "t", inputSchema: has("own") } })).toEqual(
      new Set(["own"]),
    );
    expect(classes.argumentNames("s", "t")).toEqual(new Set(["announced"]));
    expect(classes.argumentNames("s", "u")).toEqual(new Set(["locked"]));
    expect(classes.argumentNames("s", "v")).toBeUndefined();
  });
});

describe("tool_acl on routes", () => {
  const { config } = load({
    mcpServers: { db: { command: "x", tool_acl: { read: ["get_*"] } } },
    routes: [
      { path: "/a", server: "db", tool_acl: { write: ["get_setup"] } },
      { path: "/b", server: "db", tool_acl: { read: ["get_setup", "ping"] } },
      { path: "/c", server: "wiki", tool_acl: { write: ["get_token"] } },
      { path: "/d", server: "plain" },
    ],
  });

  it("adds up with every other pin of the same server", () => {
    expect(Object.fromEntries(toolAclsOf(config))).toEqual({
      db: { read: ["get_*", "get_setup", "ping"], write: ["get_setup"] },
      wiki: { read: [], write: ["get_token"] },
    });
  });

  it.each([
    ["db", "get_setup", "write"],
    ["db", "ping", "read"],
    ["wiki", "get_token", "write"],
    ["wiki", "get_page", "read"],
    ["plain", "get_token", "read"],
  ])("classes %s's %s as %s", (server, tool, expected) => {
    expect(new ToolClasses(config, EMPTY_CATALOG).of(server, tool).class).toBe(expected);
  });
});
