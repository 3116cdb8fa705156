// `npm run release [FOLDER]`: builds the package, the chart and an SBOM into one folder, with checksums. It publishes nothing.
import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { findHelm } from "./lib/interop.mjs";
import { installAndBuild, ROOT } from "./lib/setup.mjs";

function fail(message) {
  console.error(message);
  process.exit(1);
}

const OUTPUT = { encoding: "utf8", maxBuffer: 2 ** 26 };
const run = (command, ...args) => execFileSync(command, args, { ...OUTPUT, cwd: ROOT });

const { devDependencies: _dev, ...manifest } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const { name, version } = manifest;

/**
 * Made from a copy of the lock with no development packages. With `--omit dev`, npm also leaves out what both kinds
 * depend on, and it names the SBOM after its folder.
 */
function sbom() {
  const parent = mkdtempSync(join(tmpdir(), `${name}-`));
  const cwd = join(parent, name);
  mkdirSync(cwd);
  writeFileSync(join(cwd, "package.json"), JSON.stringify(manifest));
  copyFileSync(join(ROOT, "package-lock.json"), join(cwd, "package-lock.json"));
  const npm = (...args) => execFileSync("npm", [...args, "--package-lock-only"], { ...OUTPUT, cwd });
  npm("prune", "--offline", "--ignore-scripts", "--no-audit");
  const text = npm("sbom", "--sbom-format", "cyclonedx", "--sbom-type", "application");
  rmSync(parent, { recursive: true });
  return text;
}

const given = process.argv[2];
const folder = given ? resolve(process.env.INIT_CWD ?? ".", given) : join(ROOT, "release", version);
if (existsSync(folder) && readdirSync(folder).length > 0) fail(`${folder} is not empty. Remove it, or name another.`);

// The compiler leaves the output of deleted sources in place.
rmSync(join(ROOT, "dist"), { recursive: true, force: true });
installAndBuild();
const { generatedFiles } = await import("./lib/generated.mjs");
const stale = Object.entries(generatedFiles()).filter(
  ([file, text]) => readFileSync(join(ROOT, file), "utf8") !== text,
);
if (stale.length > 0) fail(`Run "npm run generate" first, for ${stale.map(([file]) => file).join(", ")}.`);
const helm = findHelm() ?? fail("The chart needs helm. Set HELM_BIN to one.");

mkdirSync(folder, { recursive: true });
// Helm gives the chart the name that npm gives the package.
run(helm, "package", join("deploy", "helm", name), "--destination", folder);
renameSync(join(folder, `${name}-${version}.tgz`), join(folder, `${name}-chart-${version}.tgz`));
run("npm", "pack", "--ignore-scripts", "--silent", "--pack-destination", folder);
writeFileSync(join(folder, `${name}-${version}.cdx.json`), sbom());

const files = readdirSync(folder).sort();
const sums = files.map((file) => `${hash("sha256", readFileSync(join(folder, file)))}  ${file}\n`);
writeFileSync(join(folder, "SHA256SUMS"), sums.join(""));
console.log([`${folder} has:`, ...files, "SHA256SUMS"].join("\n  "));
