import { describe, expect, it } from "vitest";
import { classify } from "../../../src/policy/classifier/classify.js";

const classOf = (properties: object, name = "compose_music") =>
  classify({ name, inputSchema: { properties }, annotations: { readOnlyHint: true } });
const CONFLICT = { class: "ambiguous", conflict: expect.stringContaining("is a place to write to") };

describe("a tool with readOnlyHint: true", () => {
  it.each(
    `output_directory output_path outputFile outputdir outfile out-dir OUTPUT_DIR output_file_name audio_output_path
    save_to saveAs saveto save_path save_location write_to export_path download_folder destination dest_dir
    destinationFolderId output_s3_uri output_bucket to_file output_path_template output_dir_override
    output_prefix outfile_pattern outputBasename target_dir`.split(/\s+/),
  )("is in conflict if it takes %s", (input) => {
    expect(classOf({ prompt: {}, [input]: { type: "string" } })).toMatchObject(CONFLICT);
  });

  it.each([
    { filename: { description: "File name to save the messages to" } },
    { filePath: { description: "Save the result to a file instead of returning it" } },
    { directory: { description: "Where the audio will be written" } },
    { output: { description: "Path of the audio" } },
    { destination: { description: "A folder on the server" } },
    { prompt: {}, options: { properties: { output_dir: {} } } },
    { tracks: { type: "array", items: { properties: { output_path: {} } } } },
    { output_directory: { anyOf: [{ type: "string" }, { type: "null" }] } },
  ])("is in conflict with the inputs %j", (properties) => expect(classOf(properties)).toMatchObject(CONFLICT));

  it.each([
    { path: {}, file_path: {}, directory: {}, target_file: {} },
    { output_format: {}, outputFileFormat: {}, output_fields: {}, max_output_tokens: {}, output_profile: {} },
    { layout_file: {}, outline_path: {}, checkout_path: {}, destination_ip: {}, reply_to: {} },
    { output: { description: "Output format" } },
    { output_as: { enum: ["json", "text"] } },
    { origin: {}, destination: {} },
    { destination: { description: "The city to go to" } },
    { output_file: { description: "The log of the build to read" } },
    { path: { description: "The folder in which the notes are stored" } },
    { path: { description: "Path of a saved search" } },
  ])("is read with the inputs %j", (properties) => expect(classOf(properties).class).toBe("read"));

  it("is read where its name makes a target folder the place to look in", () => {
    expect(classOf({ target_dir: {} }, "search_code").class).toBe("read");
  });

  it("is read where its name makes a destination the end of a journey", () => {
    expect(classOf({ destination: {} }, "search_hotels").class).toBe("read");
  });
});

it("does not call a tool read by its words if it takes a place to write to", () => {
  expect(classify({ name: "get_song", inputSchema: { properties: { export_dir: {} } } }).class).toBe("ambiguous");
});
