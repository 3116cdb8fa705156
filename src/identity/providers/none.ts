import type { Identity, Provider } from "../provider.js";

const ANONYMOUS: Identity = { provider: "none", issuer: "none", subject: "anonymous", roles: [] };

export const noneProvider: Provider = { authenticate: () => ANONYMOUS };
