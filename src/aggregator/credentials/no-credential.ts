import type { AccountProblem } from "../../decision/accounts.js";

/** A backend wants a credential that is not to be had. The message is for the operator, and `advice` for the client. */
export class NoCredential extends Error {
  readonly advice: string;

  constructor(advice: string, cause?: string) {
    super(cause === undefined ? advice : `${advice}: ${cause}`);
    this.advice = advice;
  }
}

/** The user must connect their own account. That is no fault of the backend's. */
export class NoAccount extends NoCredential {
  readonly server: string;
  readonly problem: AccountProblem;

  constructor(server: string, problem: AccountProblem) {
    super(`the server ${JSON.stringify(server)} needs the user's own account`);
    this.server = server;
    this.problem = problem;
  }
}
