import { expect, it } from "vitest";
import { classify } from "../../../src/policy/classifier/classify.js";
import { ToolClasses } from "../../../src/policy/tool-classes.js";
import { load } from "../../support/config.js";

it.each(
  "list_issues getUserById search-code read_text_file get_commit list_pull_requests slack_get_users describe_table".split(
    " ",
  ),
)("calls %s read by its name", (name) => expect(classify({ name }).class).toBe("read"));

it.each(
  "create_issue deleteFile get_or_create_user find_and_replace search_replace mark_read run_query fetch_and_merge list_remove".split(
    " ",
  ),
)("calls %s write by its name", (name) => expect(classify({ name }).class).toBe("write"));

it.each([
  "query",
  "frobnicate",
  "shuffle_list_items",
  "get_and_burn",
  "read_sql",
  "get_удалить",
  "git_fetch",
  "download_invoice",
  `get_${"a".repeat(300)}`,
])("leaves %s ambiguous", (name) => expect(classify({ name }).class).toBe("ambiguous"));

it.each([
  [{ name: "weather", description: "Returns the forecast for a city." }, "read"],
  [{ name: "get_token", description: "Creates a token." }, "write"],
  [{ name: "get_message", description: "Gets the next message and deletes it." }, "ambiguous"],
  [{ name: "get_message", description: "Gets a message. Also marks it as read." }, "ambiguous"],
  [{ name: "fetch_url", inputSchema: { properties: { method: { enum: ["GET", "DELETE"] } } } }, "ambiguous"],
  [{ name: "get_issue", inputSchema: { properties: { method: { enum: ["get", "get_comments"] } } } }, "read"],
  [{ name: "list_stale", inputSchema: { properties: { deleteAfter: { type: "boolean" } } } }, "ambiguous"],
  [{ name: "delete_all", annotations: { readOnlyHint: true } }, "ambiguous"],
  [{ name: "list_all", annotations: { readOnlyHint: false } }, "write"],
  [{ name: "list_all", annotations: { readOnlyHint: true, destructiveHint: true } }, "read"],
  [{ name: "x", annotations: { readOnlyHint: "true" }, description: 5, inputSchema: [] }, "ambiguous"],
])("classes %j as %s, with reasons", (tool, expected) => {
  expect(classify(tool)).toMatchObject({ class: expected, reasons: expect.arrayContaining([expect.any(String)]) });
});

it.each([
  "Acme | List the parcels in a depot",
  "[beta] Lists parcels.",
  "\n 📦 Purpose:\n 1. This tool retrieves a parcel.",
  "Use this to list parcels.",
  "Calculates the postage.",
  "Check the state of a parcel.",
  "Verify that a parcel has arrived.",
  "Performs a fuzzy search of parcels.",
  "Provides more details of a parcel.",
  "Waits until a parcel arrives.",
  "Lists a set of parcel updates.",
  "Gets a [parcel](https://example.com/create/parcel).",
  "Downloads a parcel's barcode.",
])("calls a tool read that says %j", (description) => {
  expect(classify({ name: "parcel", description }).class).toBe("read");
});

it.each([
  "Acme | Cancel a parcel",
  "[Deletes parcels] Returns how many.",
  "Check out a parcel.",
  "Checks a parcel in.",
  "Verify a sender's address.",
  "Run a saved job.",
  "Runs a search and deletes the matches.",
  "Provides access to a depot.",
  "Calculates and stores the postage.",
  "Finds lost parcels, cancels them.",
  "Lists parcels and automatically cancels late ones.",
  "Gets the next parcel, removing it from the queue.",
  "Gets a parcel by dropping its hold.",
  "Gets a barcode. The image is saved to a local file.",
  "Returns a parcel. Wraps POST /parcels/return.",
])("does not call a tool read that says %j", (description) => {
  expect(classify({ name: "parcel", description }).class).not.toBe("read");
});

it.each([
  [{ path: { description: "The file to read" } }, "read"],
  [{ path: { description: "Where to save the barcode" } }, "ambiguous"],
  [{ outputFolderPath: {} }, "ambiguous"],
  [{ action: { description: "Filter events by action" } }, "read"],
  [{ action: { description: "What to do" } }, "ambiguous"],
  [{ action: { enum: ["list", "diagnose"] } }, "read"],
  [{ action: { enum: [{ toString: 1 }] } }, "ambiguous"],
  [{ params: { properties: { id: {} } } }, "read"],
  [{ params: { properties: { overwrite: {} } } }, "ambiguous"],
])("classes a getter with the inputs %j as %s", (properties, expected) => {
  expect(classify({ name: "get_parcel", inputSchema: { properties } }).class).toBe(expected);
});

it.each(["1", "1 |", "11 | ", "[1]", " ", "\n", "saved to "])("is quick with a description full of %j", (unit) => {
  const start = performance.now();
  classify({ name: "parcel", description: unit.repeat(100_000) });
  expect(performance.now() - start).toBeLessThan(500);
});

it("asks tool_acl, then the catalog; the name alone serves only for a server outside mcpServers", () => {
  const { config } = load({ mcpServers: { s: { command: "x", tool_acl: { read: ["get_*"], write: ["*_secret"] } } } });
  const known = { get_secret: true, get_item: false, weather: true };
  const tool = (server, name) =>
    server === "s" && name in known ? { name, annotations: { readOnlyHint: known[name] } } : undefined;
  const classes = new ToolClasses(config, { tool });
  const names = ["get_secret", "get_item", "weather", "list_unknown"];
  expect(names.map((name) => classes.of("s", name).class)).toEqual(["write", "read", "read", "ambiguous"]);
  expect(names.map((name) => classes.of("outside", name).class)).toEqual(["read", "read", "ambiguous", "read"]);
});
