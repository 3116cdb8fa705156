import { parseRedirect } from "../../config/redirect-pattern.js";
import type { ClientMetadata } from "../../config/schema/oauth.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import type { Client } from "./client.js";
import { acceptMetadata, parseMetadata } from "./metadata.js";
import { readRemoteDocument } from "./remote-documents.js";

const unusable = (cause: string): OauthError =>
  new OauthError("invalid_client", `the client's metadata document cannot be used: ${cause}`);

function toClient(id: string, metadata: ClientMetadata): Client {
  const method = metadata.token_endpoint_auth_method ?? "none";
  if (method !== "none" && method !== "private_key_jwt") throw unusable("it cannot have a shared secret");
  // ChatGPT names private_key_jwt, and lists none beside it. It may then use either.
  const methods = [method, ...(metadata.token_endpoint_auth_methods_supported ?? [])];
  const isPublic = methods.includes("none");
  const usesKeys = !isPublic || Boolean(metadata.jwks ?? metadata.jwks_uri);
  return { ...acceptMetadata(metadata, usesKeys), id, kind: "document", public: isPublic };
}

/** A client whose id is the URL of its Client ID Metadata Document. */
export async function documentClient(context: EndpointContext, id: string): Promise<Client> {
  const pinned = context.config.clientDocuments[id];
  if (pinned) return toClient(id, pinned);
  const url = parseRedirect(id);
  if (!url || url.pathname === "/") throw unusable("its URL needs a path, and no fragment, user name or dot segment");
  return readRemoteDocument(context, id, (document) => {
    if (document.client_id !== id) throw unusable("its client_id is not its own URL");
    if ("client_secret" in document) throw unusable("it cannot have a shared secret");
    try {
      const metadata = parseMetadata(document);
      if (!metadata.client_name) throw new Error("client_name is required");
      return toClient(id, metadata);
    } catch (fault) {
      throw fault instanceof OauthError && fault.code === "invalid_client" ? fault : unusable((fault as Error).message);
    }
  });
}
