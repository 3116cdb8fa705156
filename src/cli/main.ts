#!/usr/bin/env node
import { CommanderError } from "commander";
import { holdTickShape } from "../service/tune-v8.js";
import { EXIT_USAGE } from "./exit-codes.js";
import { describeFailure } from "./failure.js";
import { createProgram } from "./program.js";

holdTickShape();

// A reader such as `head` may leave before the report ends.
process.stdout.on("error", (fault: NodeJS.ErrnoException) => {
  if (fault.code !== "EPIPE") throw fault;
});

try {
  await createProgram().parseAsync();
} catch (fault) {
  // Exit code 1 means "denied", so no failure may end with it.
  process.exitCode = fault instanceof CommanderError && fault.exitCode === 0 ? 0 : EXIT_USAGE;
  if (!(fault instanceof CommanderError)) console.error(describeFailure(fault) ?? fault);
}

// Idle connections to issuers and backends would keep the process alive.
process.stdout.write("", () => process.exit());
