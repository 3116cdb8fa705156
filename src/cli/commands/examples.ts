import type { Command } from "commander";
import { PRODUCT } from "../../base/product.js";

/** The arguments of each command's examples. A group of commands shows the first example of each member. */
const EXAMPLES: Readonly<Record<string, readonly string[]>> = {
  init: [
    "--config servers.json",
    "--issuer-url https://mcp.example.com --sso https://sso.example.com --client-secret-env SSO_SECRET",
  ],
  serve: ["--standalone --config servers.json", "--grpc-bind 127.0.0.1:9191 --log-level debug"],
  validate: ["--config servers.json", "--offline --strict"],
  login: ["github"],
  logout: ["github"],
  "token create": ["--name nightly --subject ci --role reader --expires 90d"],
  "token list": ["--subject ci"],
  "token revoke": ["ID"],
  revoke: ["--subject ana"],
  "envoy-config": ["--listen 0.0.0.0:10000 > envoy.yaml"],
  doctor: ["https://mcp.example.com/mcp"],
  "store backup": ["store.backup"],
  "store restore": ["store.backup", "store.backup --replace"],
  "store check": ["--format json"],
  "store copy": ["--from mcp-authz.db"],
  "acl check": [
    "--subject ana --all-tools",
    `--role reader --tool files__read_text_file --args '{"path":"/srv/a.txt"}'`,
  ],
  "acl classify": ["--server files"],
  "acl test": ["cases.yaml"],
  "acl diff": ["old.json new.json --fail-on-gain"],
  "acl replay": ["audit.jsonl --config new.json"],
  "acl suggest": ["audit.jsonl --by role"],
  "tools lock": ["--server files", "--check"],
};

/** Ends the help of a command, and of all below it, with examples. Returns the command's own. */
export function addExamples(command: Command, words: readonly string[] = []): string[] {
  const name = words.join(" ");
  const own = (EXAMPLES[name] ?? []).map((args) => `${PRODUCT.name} ${name} ${args}`);
  const inner = command.commands.flatMap((each) => addExamples(each, [...words, each.name()]).slice(0, 1));
  const examples = [...own, ...(words.length === 0 ? inner.slice(0, 3) : inner)];
  command.addHelpText("after", ["\nExamples:", ...examples].join("\n  "));
  return examples;
}
