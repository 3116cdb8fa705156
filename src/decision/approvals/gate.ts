import { setTimeout as delay } from "node:timers/promises";
import type { MaybePromise } from "../../base/maybe-promise.js";
import { randomSecret } from "../../base/secrets.js";
import { isSameSet } from "../../base/sets.js";
import type { OwnTokens } from "../../identity/own-tokens.js";
import { personOf } from "../../identity/person.js";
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
import { hasOneUpstream } from "./upstream.js";
import { argumentsPurpose, queryPurpose, whyEnded } from "./validity.js";

/** A claim that is held this long counts as used: the call may have gone to something other than our aggregator. */
const CLAIM_MS = 5000;
/** Together they outlast a claim, within the time that Envoy gives Check. */
const RETRY_MS = 50;
const MAX_TRIES = 120;

/** An approval that this request holds: by a claim, or by having taken the state of its next round. */
interface Held {
  readonly call: SelectedCall;
  readonly approval: Approval;
  readonly isRound: boolean;
}

type Step = Held | Denial | "again";
type LastCheck = () => MaybePromise<Denial | undefined>;

export interface TakenApprovals {
  /** Only for calls of which nothing has left for their server. True if all can be used again. Never rejects. */
  giveBack(): Promise<boolean>;
}

function takenBy(undos: readonly (() => Promise<boolean>)[]): TakenApprovals {
  return { giveBack: async () => (await Promise.all(undos.map((undo) => undo().catch(() => false)))).every(Boolean) };
}

function note({ evaluation, rules }: SelectedCall, id: string, state: ApprovalFact["state"], approver?: string): void {
  evaluation.approval = { id, state, rule: rules.map((rule) => rule.id).join(" "), approver };
}

function noteUse({ call, approval, isRound }: Held): void {
  note(call, approval.id, isRound ? "continued" : "used", approval.approver);
}

/**
 * Lets the selected calls of one request through, if each has an approval. Else it asks for them. Whoever is the last
 * to hold a call uses its approval up: Check on a direct route, and else the aggregator, for which Check claims it.
 */
export class ApprovalGate {
  readonly #snapshot: Snapshot;
  /** Rules need the console, and that needs the authorization server. */
  readonly #issuer: OwnTokens;
  readonly #caller: Identity;
  readonly #form: UrlElicitation["form"] | undefined;
  readonly #claimedId: string | undefined;

  /** `claimedId`: the approval that Check has claimed for this very request. */
  constructor(snapshot: Snapshot, caller: Identity, form: UrlElicitation["form"] | undefined, claimedId?: string) {
    this.#snapshot = snapshot;
    this.#issuer = snapshot.ownTokens as OwnTokens;
    this.#caller = caller;
    this.#form = form;
    this.#claimedId = claimedId;
  }

  /** Keeps the approvals for the aggregator. `lastCheck` runs while this request holds them. */
  async claim(calls: readonly SelectedCall[], lastCheck: LastCheck): Promise<TakenApprovals | Denial> {
    try {
      const held = await this.#holdAll(calls, lastCheck);
      if ("reason" in held) return held;
      for (const round of held.filter(({ isRound }) => isRound)) await this.#letGo(round);
      held.forEach(noteUse);
      return takenBy(held.filter(({ isRound }) => !isRound).map((claim) => () => this.#letGo(claim)));
    } catch {
      return APPROVALS_DOWN;
    }
  }

  /** Uses all of the approvals up, or none. */
  async use(calls: readonly SelectedCall[], lastCheck?: LastCheck): Promise<TakenApprovals | Denial> {
    const undos: (() => Promise<boolean>)[] = [];
    try {
      const held = await this.#holdAll(calls, lastCheck);
      if ("reason" in held) return held;
      for (const each of held) undos.push(each.isRound ? () => this.#letGo(each) : await this.#spend(each.approval.id));
      held.forEach(noteUse);
      return takenBy(undos);
    } catch {
      await takenBy(undos).giveBack();
      return APPROVALS_DOWN;
    }
  }

  /** Uses up the approval that Check has claimed, whatever its rules. */
  async useClaimed(): Promise<TakenApprovals | Denial> {
    try {
      return takenBy([await this.#spend(this.#claimedId ?? "")]);
    } catch {
      return APPROVALS_DOWN;
    }
  }

  /** Resolves to what undoes it. Rejects if another request has used the approval, or it has ended. */
  async #spend(id: string): Promise<() => Promise<boolean>> {
    const { approvals } = this.#issuer.store;
    const used = await approvals.use(id);
    if (!used) throw new Error("the approval is no longer there to be used");
    return () => approvals.restore(used);
  }

  async #letGo({ call, approval, isRound }: Held): Promise<boolean> {
    const { store } = this.#issuer;
    if (!isRound) return store.approvals.release(approval.id);
    await allowContinuation(store, call, call.params.requestState as string, approval.id);
    return true;
  }

  /** With a denial, none is held. */
  async #holdAll(calls: readonly SelectedCall[], lastCheck: LastCheck | undefined): Promise<Held[] | Denial> {
    if (new Set(calls.map(({ fingerprint }) => fingerprint)).size < calls.length) return REPEATED_IN_BATCH;
    const held: Held[] = [];
    let denial: Denial | undefined;
    for (const call of calls) {
      const step = await this.#settle(call);
      if ("reason" in step) {
        call.evaluation.refusal = step.reason;
        denial ??= step;
      } else {
        held.push(step);
      }
    }
    denial ??= await lastCheck?.();
    if (!denial) return held;
    for (const each of held) await this.#letGo(each);
    return denial;
  }

  async #settle(call: SelectedCall): Promise<Held | Denial> {
    const continued = await this.#takeRound(call);
    if (continued) return { call, approval: continued, isRound: true };
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const step = await this.#try(call);
      if (step !== "again") return step;
    }
    return APPROVALS_DOWN;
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
    // An earlier release's request does not say where its call goes, so it counts only where there is no choice.
    const hasNoChoice = hasOneUpstream(this.#snapshot.config, call.target.server) && call.upstream.query === undefined;
    const unboundKeys = hasNoChoice ? keys.digests("approval", call.unboundFingerprint) : [];
    const approval = await store.approvals.findByCall([...callKeys, ...unboundKeys]);
    if (!approval) return this.#request(call, callKeys);
    const { id, status, approver } = approval;
    const isOwnClaim = status === "claimed" && id === this.#claimedId;
    // What another replica has just revoked must count.
    if (status === "approved" || isOwnClaim) await store.revocations.sync();
    if (this.#hasEnded(call, approval)) {
      await store.approvals.end({ id });
      return "again";
    }
    const held = { call, approval, isRound: false };
    if (status === "approved") return (await store.approvals.claim(id)) ? held : "again";
    if (isOwnClaim) return held;
    if (status === "pending") {
      note(call, id, "pending");
      return approvalRequired(config, approval, isSelfApproved(call.rules), this.#form);
    }
    if (status === "rejected") {
      note(call, id, "rejected", approver);
      return approvalRejected(config, approval);
    }
    if (Math.abs(store.clock.now() - approval.changedAt) > CLAIM_MS) await store.approvals.use(id);
    else await delay(RETRY_MS);
    return "again";
  }

  async #request(call: SelectedCall, [callKey, ...otherCallKeys]: readonly string[]): Promise<Step> {
    const { store, keys, config } = this.#issuer;
    const { issuer, subject, client, grantId, tokenId } = this.#caller;
    const { target, rules, evaluation, upstream } = call;
    const id = randomSecret(16);
    const createdAt = store.clock.now();
    const sources = [grantId, tokenId].filter((source) => source !== undefined);
    const details = {
      createdAt,
      server: target.server,
      tool: target.name,
      toolHash: this.#snapshot.policy.classes.hashOf(target),
      rules: rules.map((rule) => rule.fingerprint),
      sources,
      person: await personOf(config, store, this.#caller),
      upstream: upstream.name,
      query: upstream.query && keys.seal(queryPurpose(id), upstream.query),
    };
    const sealed = keys.seal(argumentsPurpose(id), stringifyExact(evaluation.args ?? {}));
    const expiresAt = Date.now() + Math.min(...rules.map((rule) => rule.config.expires));
    const outcome = await store.approvals.add({
      id,
      callKey: callKey as string,
      otherCallKeys,
      issuer,
      subject,
      client,
      details,
      arguments: sealed,
      expiresAt,
    });
    if (outcome === "exists") return "again";
    if (outcome === "full") return TOO_MANY_APPROVALS;
    note(call, id, "requested");
    return approvalRequired(config, { id, ...details }, isSelfApproved(rules), this.#form);
  }
}
