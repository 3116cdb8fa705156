import { type Command, InvalidArgumentError } from "commander";
import { canonicalResource } from "../../base/canonical-resource.js";
import { formatOption } from "../output.js";
import { lazily } from "./lazily.js";

function parseUrl(text: string): string {
  if (!canonicalResource(text)) throw new InvalidArgumentError("Expected a URL such as https://mcp.example.com/mcp.");
  const url = new URL(text);
  if (url.pathname === "/") url.pathname = "/mcp";
  return url.href;
}

function parseHeader(name: string, earlier: string[] = []): string[] {
  if (!/^[\w-]+$/.test(name)) throw new InvalidArgumentError("Expected the name of a header.");
  return [...earlier, name.toLowerCase()];
}

export function addDoctor(program: Command): void {
  program
    .command("doctor")
    .description("examine a live deployment as a client with no credential would")
    .argument("[url]", "an MCP endpoint; with no path, /mcp (default: that of the configuration)", parseUrl)
    .option("--user-header <name>", "also try to forge this user header; repeatable", parseHeader)
    .addOption(formatOption())
    .action(lazily(() => import("../doctor/doctor.js")));
}
