// `npm test`: installs what the tests need, then runs them. Arguments go to vitest.
import { findDebian, findEnvoy, installAndBuild, runOrExit } from "./lib/setup.mjs";

installAndBuild();
const envoy = findEnvoy();
const needs = [
  { found: envoy, name: "Envoy (set ENVOY_BIN)", tests: "test/e2e/**" },
  { found: findDebian("openssl", "openssl"), name: "Debian's openssl", tests: "test/e2e/tls.test.ts" },
  { found: findDebian("curl", "curl"), name: "Debian's curl", tests: "test/e2e/demo.test.ts" },
  { found: findDebian("pgrep", "procps"), name: "Debian's procps", tests: "test/{aggregator,cli,e2e}/**" },
];
const missing = needs.filter(({ found }) => !found);
if (missing.length > 0) {
  const report = `Tests that did not run: ${missing.map(({ name, tests }) => `${tests}, for want of ${name}`).join("; ")}`;
  process.on("exit", () => console.error(report));
  if (process.env.CI) process.exit(1);
}
const excluded = missing.flatMap(({ tests }) => ["--exclude", tests]);
runOrExit("npx", ["--no", "--", "vitest", "run", ...excluded, ...process.argv.slice(2)], { ENVOY_BIN: envoy ?? "" });
