import { type Command, InvalidArgumentError } from "commander";
import { canonicalResource } from "../../base/canonical-resource.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { type Format, formatOption, printable, printJson } from "../output.js";
import { useConfiguredOutbound } from "./outbound.js";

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
    .argument("<url>", "an MCP endpoint; with no path, /mcp", parseUrl)
    .option("--user-header <name>", "also try to forge this user header; repeatable", parseHeader)
    .addOption(formatOption())
    .action(
      async (url: string, { userHeader = [], format }: { userHeader?: string[]; format: Format }, command: Command) => {
        const { forwarded, oauthAs } = useConfiguredOutbound(command)?.serverAuth ?? {};
        const configured = [forwarded?.header, oauthAs?.trustedUserHeader].flatMap((name) => name ?? []);
        const { runChecks } = await import("./run-checks.js");
        const checks = await runChecks(url, [...userHeader, ...configured]);
        const ok = checks.every(({ status }) => status !== "fail");
        if (!ok) process.exitCode = EXIT_FAILED;
        if (format === "json") return printJson({ url, ok, checks });
        for (const result of checks) {
          console.log(`${result.status.toUpperCase()}  ${result.check.padEnd(9)}  ${printable(result.detail)}`);
          if ("fix" in result) console.log(`      ${"fix:".padEnd(9)}  ${result.fix}`);
        }
      },
    );
}
