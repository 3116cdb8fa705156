import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../../scripts/lib/setup.mjs";

const DIST = join(ROOT, "dist");
const STATIC_IMPORT = /^(?:import|export) (?:[^;]*? from )?"([^"]+)";$/gm;
const packageOf = (name) => /^(@[^/]+\/)?[^/]+/.exec(name)[0];

/** The packages and Node modules that are loaded with these files of the build. */
function loadedWith(...entries) {
  const files = new Set(entries.map((entry) => join(DIST, entry)));
  const packages = new Set();
  for (const file of files) {
    for (const [, name] of readFileSync(file, "utf8").matchAll(STATIC_IMPORT)) {
      if (name.startsWith(".")) files.add(join(dirname(file), name));
      else packages.add(packageOf(name));
    }
  }
  return [...packages].sort();
}

it("defines every command with two small packages", () => {
  expect(loadedWith("cli/main.js").filter((name) => !name.startsWith("node:"))).toEqual(["commander", "ipaddr.js"]);
});

it("starts a Check, and asks its routes, without what only other parts use", () => {
  const loaded = loadedWith(
    "cli/serve.js",
    "service/serve.js",
    "envoy/grpc-server.js",
    "telemetry/tracing.js",
    "aggregator/direct-routes/route-upstreams.js",
  );
  const unused = "@modelcontextprotocol/sdk express kysely node:http proper-lockfile re2js tough-cookie undici yaml";
  expect(loaded).toContain("@grpc/grpc-js");
  expect(loaded.filter((name) => unused.split(" ").includes(name))).toEqual([]);
});

it("imports no development dependency", () => {
  const { devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const imported = readdirSync(join(ROOT, "src"), { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .flatMap((file) => [...readFileSync(join(ROOT, "src", file), "utf8").matchAll(/(?:from |import\()"([^"]+)"/g)])
    .map(([, name]) => packageOf(name));
  expect(imported.filter((name) => name in devDependencies)).toEqual([]);
});
