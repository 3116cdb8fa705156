#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { PRODUCT } from "../base/product.js";
import { UsageError } from "../base/usage-error.js";
import { ConfigError } from "../config/problems.js";
import { holdTickShape } from "../service/tune-v8.js";
import { StoreError } from "../store/tables.js";
import { addAcl } from "./commands/acl.js";
import { addDoctor } from "./commands/doctor.js";
import { addEnvoyConfig } from "./commands/envoy-config.js";
import { addInit } from "./commands/init.js";
import { addLogin } from "./commands/login.js";
import { addRevoke } from "./commands/revoke.js";
import { addServe } from "./commands/serve.js";
import { addStoreCopy } from "./commands/store-copy.js";
import { addToken } from "./commands/token.js";
import { addToolsLock } from "./commands/tools-lock.js";
import { addValidate } from "./commands/validate.js";
import { EXIT_USAGE } from "./exit-codes.js";

holdTickShape();

const program = new Command(PRODUCT.name)
  .description("Authorization for the Model Context Protocol, beside Envoy or on its own")
  .version(PRODUCT.version)
  .option(
    "--config <file>",
    "the configuration (default: MCP_SERVERS_CONFIG, MCP_CONFIG_PATH, ~/.config/mcp/servers.json)",
  )
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();

addInit(program);
addServe(program);
addValidate(program);
addLogin(program);
addToken(program);
addRevoke(program);
addEnvoyConfig(program);
addDoctor(program);
addStoreCopy(program);
addAcl(program);
addToolsLock(program);

// A reader such as `head` may leave before the report ends.
process.stdout.on("error", (fault: NodeJS.ErrnoException) => {
  if (fault.code !== "EPIPE") throw fault;
});

try {
  await program.parseAsync();
} catch (fault) {
  // Exit code 1 means "denied", so no failure may end with it.
  process.exitCode = fault instanceof CommanderError && fault.exitCode === 0 ? 0 : EXIT_USAGE;
  if (fault instanceof ConfigError) console.error(fault.message);
  else if (fault instanceof UsageError || fault instanceof StoreError) console.error(`error: ${fault.message}`);
  else if (!(fault instanceof CommanderError)) console.error(fault);
}

// Idle connections to issuers and backends would keep the process alive.
process.stdout.write("", () => process.exit());
