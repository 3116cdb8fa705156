import type { Decision } from "../decision/types.js";
import type { Labeller } from "./labels.js";
import type { Logger } from "./log.js";
import type { Metrics } from "./metrics.js";
import { describeDecision, describeTokenEvent, type TokenEvent } from "./record.js";

/** Takes each decision and token event to the metrics and the log. */
export class Recorder {
  readonly #log: Logger;
  readonly #metrics: Metrics;

  constructor(log: Logger, metrics: Metrics) {
    this.#log = log;
    this.#metrics = metrics;
  }

  decided(decision: Decision, labeller: Labeller, seconds: number): void {
    this.#metrics.decided(labeller.label(decision), seconds);
    if (decision.facts.fault) this.#log.error({ err: decision.facts.fault }, "decision failed");
    if (this.#log.isLevelEnabled("debug")) this.#log.debug(describeDecision(decision), "decision");
  }

  readonly tokenEvent = (event: TokenEvent): void => {
    const { endpoint, grantType = "", result, fault } = event;
    this.#metrics.oauthRequests.inc({ endpoint, grant_type: grantType, result });
    const level = fault ? "error" : event.cause ? "info" : "debug";
    this.#log[level]({ ...describeTokenEvent(event), err: fault }, "oauth");
  };
}
