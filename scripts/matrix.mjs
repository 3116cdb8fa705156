// `npm run test:matrix`: the tests on Node 24, and the end-to-end ones on older Envoys. Paths narrow both.
import { delimiter, dirname } from "node:path";
import { envoyFromWheel, findNode24, runOrExit } from "./lib/setup.mjs";

const paths = process.argv.slice(2);

function found(path, name) {
  if (!path) throw new Error(`${name} could not be installed.`);
  console.log(`\nOn ${name}`);
  return path;
}

const node = found(findNode24(), "Node 24");
runOrExit(node, ["scripts/test.mjs", ...paths], { PATH: dirname(node) + delimiter + process.env.PATH });
for (const version of ["1.36.4", "1.37.0"]) {
  const ENVOY_BIN = found(envoyFromWheel(version), `Envoy ${version}`);
  const throughEnvoy = paths.length > 0 ? paths : ["test/e2e", "test/cluster", "test/deploy"];
  runOrExit(process.execPath, ["scripts/test.mjs", ...throughEnvoy], { ENVOY_BIN });
}
