// `npm run generate:manifests`: renders the Helm chart into the folders of plain manifests.
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { BASE_FOLDER, GATEWAY_FOLDERS, renderedFiles } from "./lib/chart.mjs";
import { findHelm } from "./lib/interop.mjs";
import { ROOT } from "./lib/setup.mjs";

const helm = findHelm();
if (!helm) {
  console.error("This needs helm: put it on the PATH, or set HELM_BIN.");
  process.exit(1);
}
const files = renderedFiles(helm);
for (const folder of [BASE_FOLDER, ...Object.values(GATEWAY_FOLDERS)]) {
  const manifests = readdirSync(join(ROOT, folder)).filter((name) => name.endsWith(".yaml"));
  for (const name of manifests) rmSync(join(ROOT, folder, name));
}
for (const [file, text] of Object.entries(files)) writeFileSync(join(ROOT, file), text);
