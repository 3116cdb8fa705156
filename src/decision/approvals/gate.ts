import { setTimeout as delay } from "node:timers/promises";
import type { MaybePromise } from "../../base/maybe-promise.js";
import { randomSecret } from "../../base/secrets.js";
import { isSameSet } from "../../base/sets.js";
import type { OwnTokens } from "../../identity/own-tokens.js";
import type { Identity } from "../../identity/provider.js";
import { stringifyExact } from "../../jsonrpc/exact-numbers.js";
import { isSelfApproved } from "../../policy/approval-rules.js";
import type { Approval } from "../../store/approvals.js";
import type { Denial, UrlElicitation } from "../reasons.js";
import type { Snapshot } from "../snapshot.js";
import type { ApprovalFact } from "../types.js";
import { allowContinuation, takeContinuation } from "./continuations.js";
import {
  APPROVALS_DOWN,
  approvalRejected,
  approvalRequired,
  REPEATED_IN_BATCH,
  TOO_MANY_APPROVALS,
} from "./denials.js";
import type { SelectedCall } from "./selected-call.js";
import { argumentsPurpose, whyEnded } from "./validity.js";

/** A claim this old was a process's that died. Whether its call ran is not known, so it counts as used. */
const ABANDONED_MS = 5000;
const RETRY_MS = 20;
const MAX_TRIES = 50;

type Step = { readonly claimed: Approval } | { readonly continued: Approval } | { readonly denial: Denial } | "again";

function note({ evaluation, rules }: SelectedCall, id: string, state: ApprovalFact["state"], approver?: string): void {
  evaluation.approval = { id, state, rule: rules.map((rule) => rule.id).join(" "), approver };
}

/** Lets the selected calls of one request through, if each has an approval, and uses those up. Else it asks for them. */
export class ApprovalGate {
  readonly #snapshot: Snapshot;
  /** Rules need the console, and that needs the authorization server. */
  readonly #issuer: OwnTokens;
  readonly #caller: Identity;
  readonly #form: UrlElicitation["form"] | undefined;

  constructor(snapshot: Snapshot, caller: Identity, form: UrlElicitation["form"] | undefined) {
    this.#snapshot = snapshot;
    this.#issuer = snapshot.ownTokens as OwnTokens;
    this.#caller = caller;
    this.#form = form;
  }

  /** `lastCheck` runs while this request alone holds the approvals. Where it denies, they are given back. */
  async pass(
    calls: readonly SelectedCall[],
    lastCheck?: () => MaybePromise<Denial | undefined>,
  ): Promise<Denial | undefined> {
    if (new Set(calls.map(({ fingerprint }) => fingerprint)).size < calls.length) return REPEATED_IN_BATCH;
    const { store } = this.#issuer;
    const { approvals } = store;
    const rounds: { call: SelectedCall; approval: Approval }[] = [];
    const claims: { call: SelectedCall; approval: Approval }[] = [];
    try {
      let denial: Denial | undefined;
      for (const call of calls) {
        const step = await this.#settle(call);
        if ("continued" in step) rounds.push({ call, approval: step.continued });
        else if ("claimed" in step) claims.push({ call, approval: step.claimed });
        else call.evaluation.refusal = step.denial.reason;
        if ("denial" in step) denial ??= step.denial;
      }
      denial ??= await lastCheck?.();
      for (const { call, approval } of claims) {
        if (denial) await approvals.release(approval);
        else if (await approvals.use(approval.id)) note(call, approval.id, "used", approval.approver);
        else denial = APPROVALS_DOWN;
      }
      for (const { call, approval } of rounds) {
        if (denial) await allowContinuation(store, call, call.params.requestState as string, approval.id);
        else note(call, approval.id, "continued", approval.approver);
      }
      return denial;
    } catch {
      return APPROVALS_DOWN;
    }
  }

  async #settle(call: SelectedCall): Promise<Exclude<Step, "again">> {
    const continued = await this.#takeRound(call);
    if (continued) return { continued };
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const step = await this.#try(call);
      if (step !== "again") return step;
    }
    return { denial: APPROVALS_DOWN };
  }

  /** A caller can keep a server asking for ever, so the rounds end with their approval. */
  async #takeRound(call: SelectedCall): Promise<Approval | undefined> {
    const { store } = this.#issuer;
    const id = await takeContinuation(store, call);
    const approval = id === undefined ? undefined : await store.approvals.find(id);
    if (!approval) return undefined;
    await store.revocations.sync();
    return this.#hasEnded(call, approval) ? undefined : approval;
  }

  #hasEnded({ rules, target }: SelectedCall, approval: Approval): boolean {
    const fingerprints = rules.map((rule) => rule.fingerprint);
    if (!isSameSet(approval.rules, fingerprints)) return true;
    const toolHash = this.#snapshot.policy.classes.hashOf(target);
    return whyEnded(this.#snapshot, this.#issuer.store, approval, toolHash) !== undefined;
  }

  async #try(call: SelectedCall): Promise<Step> {
    const { store, keys, config } = this.#issuer;
    const callKeys = keys.digests("approval", call.fingerprint);
    const approval = await store.approvals.findByCall(callKeys);
    if (!approval) return this.#request(call, callKeys[0] as string);
    const { id, status, approver } = approval;
    // What another replica has just revoked must count.
    if (status === "approved") await store.revocations.sync();
    if (this.#hasEnded(call, approval)) {
      await store.approvals.end({ id });
      return "again";
    }
    if (status === "approved") return (await store.approvals.claim(id)) ? { claimed: approval } : "again";
    if (status === "pending") {
      note(call, id, "pending");
      return { denial: approvalRequired(config, approval, isSelfApproved(call.rules), this.#form) };
    }
    if (status === "rejected") {
      note(call, id, "rejected", approver);
      return { denial: approvalRejected(config, approval) };
    }
    if (Date.now() - approval.changedAt > ABANDONED_MS) await store.approvals.use(id);
    else await delay(RETRY_MS);
    return "again";
  }

  async #request(call: SelectedCall, callKey: string): Promise<Step> {
    const { store, keys, config } = this.#issuer;
    const { issuer, subject, client, grantId, tokenId } = this.#caller;
    const { target, rules, evaluation } = call;
    const id = randomSecret(16);
    const createdAt = Date.now();
    const sources = [grantId, tokenId].filter((source) => source !== undefined);
    const details = {
      createdAt,
      server: target.server,
      tool: target.name,
      toolHash: this.#snapshot.policy.classes.hashOf(target),
      rules: rules.map((rule) => rule.fingerprint),
      sources,
    };
    const sealed = keys.seal(argumentsPurpose(id), stringifyExact(evaluation.args ?? {}));
    const expiresAt = createdAt + Math.min(...rules.map((rule) => rule.config.expires));
    const outcome = await store.approvals.add({
      id,
      callKey,
      issuer,
      subject,
      client,
      details,
      arguments: sealed,
      expiresAt,
    });
    if (outcome === "exists") return "again";
    if (outcome === "full") return { denial: TOO_MANY_APPROVALS };
    note(call, id, "requested");
    return { denial: approvalRequired(config, { id, ...details }, isSelfApproved(rules), this.#form) };
  }
}
