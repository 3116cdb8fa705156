import { getSystemErrorMap } from "node:util";
import { UsageError } from "../base/usage-error.js";
import { ConfigError } from "../config/problems.js";
import { StoreError } from "../store/tables.js";

const isSystemError = (fault: unknown): fault is NodeJS.ErrnoException => fault instanceof Error && "syscall" in fault;

/** The system's own words, such as "permission denied". */
export function reasonOf(fault: unknown): string {
  const { errno = 0, message } = fault as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno)?.[1] ?? message;
}

export function writing(file: string, write: () => void): void {
  try {
    write();
  } catch (fault) {
    throw isSystemError(fault) ? new UsageError(`${file} cannot be written: ${reasonOf(fault)}`) : fault;
  }
}

/** What to tell the user. Nothing for a fault of the program itself, which is shown with its stack. */
export function describeFailure(fault: unknown): string | undefined {
  if (fault instanceof ConfigError) return fault.message;
  const isExpected = fault instanceof UsageError || fault instanceof StoreError || isSystemError(fault);
  if (isExpected) return `error: ${fault.message}`;
  const { code, message } = Object(fault);
  return String(code).startsWith("SQLITE_") ? `error: the store cannot be used: ${message}` : undefined;
}
