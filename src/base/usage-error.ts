/** A mistake of the user's, which is reported with no stack trace. */
export class UsageError extends Error {}
