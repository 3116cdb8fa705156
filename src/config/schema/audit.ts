import { z } from "zod";
import { name } from "./values.js";

export const audit = z
  .strictObject({
    output: z
      .enum(["file", "stdout", "stderr", "none"])
      .optional()
      .describe("Absent: `file` if there is a `path`, else `stdout`"),
    path: name.nullish().describe("The file, or a folder for `audit.jsonl`, which is also the default"),
    log_arguments: z.boolean().default(false).describe("Record calls' arguments, which may hold secrets"),
    log_results: z
      .boolean()
      .default(false)
      .describe("Have the aggregator record the outcome and duration of each call, read and prompt"),
    enabled: z.boolean().default(true).describe('`false` is the same as `"output": "none"`'),
    index_path: z.string().nullish().describe("Of the `mcp` proxy; ignored"),
  })
  .transform(({ output, path, enabled, log_arguments, log_results }) => {
    const defaultOutput: typeof output = path ? "file" : "stdout";
    return {
      output: enabled ? (output ?? defaultOutput) : "none",
      path: path ?? "audit.jsonl",
      log_arguments,
      log_results,
    };
  });

export type AuditConfig = z.output<typeof audit>;
