import { isLoopbackHost } from "../../base/hosts.js";
import { outboundRequest, type Send } from "../../base/outbound.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import { guardedRequest } from "../clients/guarded-fetch.js";

const isOnLoopback = (url: string): boolean => isLoopbackHost(new URL(url).hostname);

/** Whether the operator has chosen this address, and not a backend. One on loopback may name its neighbours. */
export function isTrustedAddress(target: URL, backendUrl: string, configuredIssuer: string | undefined): boolean {
  const chosen = [backendUrl, configuredIssuer].some((url) => url && new URL(url).origin === target.origin);
  return chosen || (isOnLoopback(backendUrl) && isOnLoopback(target.href));
}

/** The way to reach the addresses that a backend or its authorization server names. */
export function guardedSend(config: OauthAsConfig, backendUrl: string, configuredIssuer: string | undefined): Send {
  return async (target, options) => {
    if (isTrustedAddress(target, backendUrl, configuredIssuer)) return outboundRequest(target, options);
    if (target.protocol !== "https:") throw new Error(`${target.origin} is not https`);
    return guardedRequest(target, options, isOnLoopback(config.issuerUrl));
  };
}
