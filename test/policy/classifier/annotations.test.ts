import { describe, expect, it } from "vitest";
import { classify } from "../../../src/policy/classifier/classify.js";

const names = (text: string) => text.trim().split(/\s+/);
const READ_ONLY = { readOnlyHint: true };

describe("readOnlyHint: true", () => {
  it.each(
    names(`
      email_send execute_query executeSql ｓｅｎｄ_mail deleteFile jira_update_status delete_list create_view run_query
      get_or_create_user find_and_replace find_replace fetch_and_merge list_remove list_add_item list_item_update
      todo_list_update_item search_index_delete mark_read mark_as_read post_status git_push git_commit
      slack_post_message merge_pull_request deploy отправить_send
    `),
  )("is in conflict with the name %s", (name) => {
    expect(classify({ name, annotations: READ_ONLY })).toMatchObject({
      class: "ambiguous",
      conflict: expect.stringMatching(/readOnlyHint is true, but the name has the write verb/),
    });
  });

  it.each(
    names(`
      get_commit list_deploy_keys get_update_status read_write_stats get_close_price git_log build_status
      jira_get_update_status list_update_history get_delete_markers pull_request_read release_list commit_history
      firmware_update_get resolve-library-id get_branch_and_list_tags query read_sql frobnicate
    `),
  )("is believed of %s", (name) => {
    expect(classify({ name, annotations: READ_ONLY })).toEqual({
      class: "read",
      source: "annotations",
      reasons: ["readOnlyHint is true"],
    });
  });

  it.each([
    ["order_book", "Returns the bids and offers.", "read"],
    ["order_book", "Buys a book.", "ambiguous"],
    ["trigger_job", "Demonstrates progress notifications.", "read"],
    ["trigger_job", "Starts a job.", "ambiguous"],
    ["list_member_add", "Returns the members.", "ambiguous"],
    ["run_command", "Returns what the command prints.", "ambiguous"],
    ["email_send", "Returns the id of the message.", "ambiguous"],
  ])("lets a description settle only a word that may be no action: %s, %j", (name, description, expected) => {
    expect(classify({ name, description, annotations: READ_ONLY }).class).toBe(expected);
  });
});

it.each([
  [{ name: "depots_list", description: "Lists the depots" }, "read"],
  [{ name: "depots_delete", description: "Deletes a depot" }, "write"],
  [{ name: "depots" }, "write"],
  [{ name: "get_depot", inputSchema: { properties: { force: {} } } }, "write"],
])("with both hints true, the words make %j %s", (tool, expected) => {
  expect(classify({ ...tool, annotations: { readOnlyHint: true, destructiveHint: true } }).class).toBe(expected);
});

it("calls a tool write that is marked only destructive, whatever its words", () => {
  const tool = { name: "get_setup_guide", description: "Gets the guide.", annotations: { destructiveHint: true } };
  expect(classify(tool).class).toBe("write");
});

describe.each([undefined, READ_ONLY, { ...READ_ONLY, destructiveHint: true }])(
  "a download marked %j",
  (annotations) => {
    const isRead = (name: string, inputSchema: object) =>
      classify({ name, description: "Retrieves a scan.", inputSchema, annotations }).class === "read";

    it.each([
      { properties: { scan_id: {}, file_path: { type: "string" } } },
      { properties: { localDir: {} } },
      { properties: { path: { description: "Where to download it" } } },
      { properties: { request: { properties: { filename: {} } } } },
      { $ref: "#/$defs/input", $defs: { input: { properties: { file_path: {} } } } },
    ])("is not read with the inputs %j", (schema) => expect(isRead("download_scan", schema)).toBe(false));

    it.each([
      ["download_scan", { scan_id: {}, folder_id: {} }],
      ["download_scan", { path: { description: "The remote file to download" } }],
      ["get_download_url", { object_path: {} }],
      ["read_scan", { file_path: {} }],
    ])("is read as %s with the inputs %j", (name, properties) => expect(isRead(name, { properties })).toBe(true));
  },
);

it("does not call a getter read that says it downloads, and takes a path", () => {
  const tool = { name: "get_scan", description: "Downloads a scan.", inputSchema: { properties: { file_path: {} } } };
  expect(classify(tool).class).toBe("ambiguous");
});
