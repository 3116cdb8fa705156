// The forms of the API's answers, for its OpenAPI document.
import { z } from "zod";

const texts = z.array(z.string());
const time = z.iso.datetime();

export const token = z.object({
  id: z.string(),
  name: z.string(),
  issuer: z.string(),
  subject: z.string(),
  roles: texts,
  scopes: texts,
  mcp_server_id: z.string().nullable(),
  created_at: time,
  expires_at: time.nullable(),
  last_used_at: time.nullable(),
});

export const newToken = token.extend({ token: z.string().describe("Shown this once") });

export const grant = z.object({
  id: z.string(),
  subject: z.string(),
  client_id: z.string(),
  client_name: z.string().nullable(),
  scopes: texts,
  resources: texts,
  created_at: time,
});

export const client = z.object({
  client_id: z.string(),
  client_name: z.string().nullable(),
  kind: z.enum(["configured", "registered"]),
  redirect_uris: texts,
});

export const server = z.object({
  name: z.string(),
  source: z.enum(["file", "api", "route"]),
  url: z.string().optional(),
  command: z.string().optional(),
  headers: z.record(z.string(), z.string()),
  env: z.record(z.string(), z.string()),
  status: z.enum(["up", "down", "unknown"]),
  cause: z.string().optional(),
  tools: z.int(),
});

export const serverItems = z.array(z.looseObject({}).describe("As the server gives it"));
export const revoked = z.object({ grants: z.int(), tokens: z.int() });
export const problem = z.object({ error: z.string() });
