import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { Command } from "commander";
import { PRODUCT } from "../base/product.js";
import { addAcl } from "./commands/acl.js";
import { addDoctor } from "./commands/doctor.js";
import { addEnvoyConfig } from "./commands/envoy-config.js";
import { addExamples } from "./commands/examples.js";
import { GETTING_ENVOY } from "./commands/getting-envoy.js";
import { addInit } from "./commands/init.js";
import { addLogin } from "./commands/login.js";
import { addRevoke } from "./commands/revoke.js";
import { addServe } from "./commands/serve.js";
import { addStore } from "./commands/store.js";
import { addToken } from "./commands/token.js";
import { addToolsLock } from "./commands/tools-lock.js";
import { addValidate } from "./commands/validate.js";
import { refuseRepeatedOptions } from "./single-options.js";

const MANUAL = fileURLToPath(new URL("../../docs/README.md", import.meta.url));

export function createProgram(): Command {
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
  addStore(program);
  addAcl(program);
  addToolsLock(program);
  addExamples(program);
  program.addHelpText("after", GETTING_ENVOY);
  if (existsSync(MANUAL)) program.addHelpText("after", `\nThe manual starts at ${MANUAL}`);
  refuseRepeatedOptions(program);
  return program;
}
