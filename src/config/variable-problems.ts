import { isStrict } from "./apply-schema.js";
import type { Template } from "./parse-document.js";
import { error, isTokenKey, type Problem, warning } from "./problems.js";
import type { MissingVariable } from "./variables.js";

function isSecret({ path, isKey }: Template): boolean {
  if (isKey) return isTokenKey(path);
  return isStrict(path) && /(secrets?|signingKeys)$/i.test(String(path.findLast((key) => typeof key === "string")));
}

function problemsOf(template: Template, { kind, cause }: MissingVariable): Problem[] {
  const { path } = template;
  if (isSecret(template)) {
    if (kind === "defaulted") return [warning(path, `${cause}, so the secret is the default that the file shows`)];
    return [error(path, `${cause}, and a secret needs it`)];
  }
  // An editor's variable under a key that is not read is the editor's business.
  const matters = kind === "unset" || (kind === "unknowable" && isStrict(path));
  return matters ? [warning(path, cause)] : [];
}

/** Reports the variables that had no value. */
export function variableProblems(templates: readonly Template[]): Problem[] {
  return templates.flatMap((template) => template.missing.flatMap((variable) => problemsOf(template, variable)));
}
