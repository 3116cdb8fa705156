import type { Command } from "commander";
import { UsageError } from "../../base/usage-error.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { type Format, printable, printJson } from "../output.js";
import { useConfiguredOutbound } from "./outbound.js";
import { runChecks } from "./run-checks.js";

export async function run(
  given: string | undefined,
  { userHeader = [], format }: { userHeader?: string[]; format: Format },
  command: Command,
): Promise<void> {
  const { forwarded, oauthAs, publicUrl } = useConfiguredOutbound(command)?.serverAuth ?? {};
  const base = publicUrl ?? oauthAs?.issuerUrl;
  const url = given ?? (base && `${base.replace(/\/+$/, "")}/mcp`);
  if (!url) throw new UsageError("name the endpoint, as in: mcp-authz doctor https://mcp.example.com/mcp");
  const configured = [forwarded?.header, oauthAs?.trustedUserHeader].flatMap((name) => name ?? []);
  const checks = await runChecks(url, [...userHeader, ...configured]);
  if (oauthAs?.tokensOnly) console.error("note: the configuration has oauthAs.tokensOnly, so nobody can log in yet");
  const ok = checks.every(({ status }) => status !== "fail");
  if (!ok) process.exitCode = EXIT_FAILED;
  if (format === "json") return printJson({ url, ok, checks });
  for (const result of checks) {
    console.log(`${result.status.toUpperCase()}  ${result.check.padEnd(9)}  ${printable(result.detail)}`);
    if ("fix" in result) console.log(`      ${"fix:".padEnd(9)}  ${result.fix}`);
  }
}
