import { isJsonObject, type JsonObject } from "../../base/json.js";
import { resembles } from "../misspelt-keys.js";
import { formatPath, type Path, type Problem, warning } from "../problems.js";
import { isBlank, valueAt } from "./values.js";

export const OWN_SECTION: Path = ["mcpServers"];

/** VS Code's `mcp.json`, its `settings.json` in both spellings, a workspace file, and a dev container. */
const VS_CODE_SECTIONS: readonly Path[] = [
  ["servers"],
  ["mcp", "servers"],
  ["mcp.servers"],
  ["settings", "mcp", "servers"],
  ["customizations", "vscode", "mcp", "servers"],
];

/** A mark before or after the name, as in `_mcpServers`, is how people put servers aside. */
const isRespelling = (key: string): boolean => key !== "mcpServers" && /^mcp[-_ ]?servers$/i.test(key);

function unreadSections(root: JsonObject): Problem[] {
  const lookalikes = Object.keys(root)
    .filter((key) => resembles(key, "mcpServers") && !isRespelling(key) && key !== "mcp.servers")
    .map((key) => [key]);
  const projects = Object.keys(isJsonObject(root.projects) ? root.projects : {});
  const ofProjects = projects.map((project) => ["projects", project, "mcpServers"]);
  return [...lookalikes, ...ofProjects, ["context_servers"], ["mcp", "serverCommand"], ["mcpServerCommand"]]
    .filter((path) => !isBlank(valueAt(root, path)))
    .map((path) => warning(path, 'is not read: to use these servers, put them in "mcpServers" at the top level'));
}

/** Finds the one place from which servers are read: the first that has any. Every other such place is reported. */
export function findSection(root: JsonObject): { section: Path; problems: Problem[] } {
  const respellings = Object.keys(root).filter(isRespelling);
  const filled = [OWN_SECTION, ...VS_CODE_SECTIONS, ...respellings.map((key) => [key])].filter(
    (path) => !isBlank(valueAt(root, path)),
  );
  const section = filled.find((path) => path === OWN_SECTION || isJsonObject(valueAt(root, path))) ?? OWN_SECTION;
  const problems = unreadSections(root);
  for (const path of filled.filter((other) => other !== section)) {
    const cause = isJsonObject(valueAt(root, path))
      ? `servers are read from ${formatPath(section)} alone`
      : "it must be an object with an entry for each server's name";
    problems.push(warning(path, `is not read: ${cause}`));
  }
  if (respellings.includes(String(section[0]))) problems.push(warning(section, 'is read as "mcpServers"; rename it'));
  return { section, problems };
}
