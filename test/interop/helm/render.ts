import { join } from "node:path";
import { parseAllDocuments } from "yaml";
import { template } from "../../../scripts/lib/chart.mjs";
import { findHelm } from "../../../scripts/lib/interop.mjs";
import { tempFolder, writeConfig } from "../../support/config.js";

export const HELM = findHelm();

/** The resources that the chart gives for these values, and with `hooks` those that Helm runs first. */
export function render(values, { args = [], hooks = false, ...release } = {}) {
  const file = writeConfig(values, join(tempFolder(), "values.json"));
  const documents = parseAllDocuments(template(HELM, ["--values", file, `--no-hooks=${!hooks}`, ...args], release));
  for (const { errors } of documents) if (errors.length > 0) throw errors[0];
  return documents.map((document) => document.toJS()).filter(Boolean);
}
