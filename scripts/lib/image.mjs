// Builds the Dockerfile with buildah. No image is pulled: the base is made of Debian's packages, Node 24 and npm.
import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findDebian, findNode24, installOnce, npmInstall, ROOT, TOOLS } from "./setup.mjs";

const STORAGE = ["--root", join(TOOLS, "containers"), "--runroot", join(TOOLS, "containers-run")];
const output = (command, args) => execFileSync(command, args, { encoding: "utf8" }).trim();
const buildah = (...args) => output("buildah", [...STORAGE, ...args]);

/** Commits a likeness of the Dockerfile's base under that name, and says whether it could. */
function makeBase() {
  const [name] = /\bnode:[\w.-]+/.exec(readFileSync(join(ROOT, "Dockerfile"), "utf8"));
  const [node, npm] = [findNode24(), npmInstall("npm", "11.19.1", ".")];
  const script = `set -e; mkdir -p "$1"; cd "$1"; name=$2 node=$3 npm=$4; shift 4
    mmdebstrap --quiet --variant=minbase --dpkgopt=force-unsafe-io bookworm debian.tar
    container=$(buildah "$@" from scratch); root=$(buildah "$@" mount "$container")
    tar -xf debian.tar -C "$root"; rm debian.tar
    for copied in hostname resolv.conf; do rm -f "$root/etc/$copied"; touch "$root/etc/$copied"; done
    mkdir -p "$root/usr/local/lib/node_modules"
    cp "$node" "$root/usr/local/bin/node"; cp -r "$npm" "$root/usr/local/lib/node_modules/npm"
    for bin in npm npx; do ln -s ../lib/node_modules/npm/bin/$bin-cli.js "$root/usr/local/bin/$bin"; done
    chroot "$root" useradd --uid 1000 --create-home node
    buildah "$@" config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    buildah "$@" commit --quiet --rm "$container" "docker.io/library/$name"`;
  const command = (folder) => ["sh", "-c", script, "sh", folder, name, node, npm, ...STORAGE];
  return node && npm && installOnce(`a base image for ${name}`, command);
}

/** Mounts that give npm in the build this machine's settings. A mount is no part of the image. */
function npmMounts(folder) {
  const setting = (key) => output("npm", ["config", "get", key]).replace(/^(null|undefined)$/, "");
  const own = setting("userconfig");
  const ca = setting("cafile") || process.env.NODE_EXTRA_CA_CERTS;
  const lines = [
    existsSync(own) ? readFileSync(own, "utf8") : "",
    `registry=${setting("registry")}`,
    ca ? "cafile=/run/npm-ca.pem" : "",
  ];
  writeFileSync(join(folder, "npmrc"), lines.join("\n"));
  return [`--volume=${join(folder, "npmrc")}:/root/.npmrc:ro`, ...(ca ? [`--volume=${ca}:/run/npm-ca.pem:ro`] : [])];
}

/** The `root` folder and the `config` of the image, which stays mounted until this process ends. */
export function buildImage() {
  if (!(findDebian("buildah", "buildah") && findDebian("mmdebstrap", "mmdebstrap") && makeBase())) return undefined;
  console.error("Building the image");
  // Checkouts may share .tools.
  const tag = `mcp-authz:${createHash("sha256").update(ROOT).digest("hex").slice(0, 12)}`;
  const folder = mkdtempSync(join(tmpdir(), "mcp-authz-image-"));
  const flags = ["--isolation=chroot", "--pull-never", "--layers", `--tag=${tag}`, ...npmMounts(folder)];
  const { status, stdout, stderr } = spawnSync("buildah", [...STORAGE, "bud", ...flags, ROOT], { encoding: "utf8" });
  rmSync(folder, { recursive: true });
  if (status !== 0) return void console.error(stdout + stderr);
  const container = buildah("from", "--pull-never", tag);
  process.on("exit", () => buildah("rm", container));
  return { root: buildah("mount", container), config: JSON.parse(buildah("inspect", container)).OCIv1.config };
}
