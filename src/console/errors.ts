import { z } from "zod";
import { formatPath } from "../config/problems.js";
import { OauthError } from "../oauth/errors.js";

/** The message is for the caller. */
export class ConsoleError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export const notFound = (what: string): ConsoleError => new ConsoleError(404, `there is no such ${what}`);

/** The fault as the caller is told of it. Throws any that is not the caller's doing. */
export function toConsoleError(fault: unknown): ConsoleError {
  if (fault instanceof ConsoleError) return fault;
  if (fault instanceof OauthError) return new ConsoleError(fault.status, fault.message);
  if (!(fault instanceof z.ZodError)) throw fault;
  const problems = fault.issues.map(({ path, message }) => [formatPath(path), message].filter(Boolean).join(": "));
  return new ConsoleError(400, problems.join("; "));
}
