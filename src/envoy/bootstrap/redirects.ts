import { denialResponse, REASON_HEADER } from "../../decision/denial-response.js";
import {
  ownAuthorities,
  REDIRECT_STATUSES,
  SLASH_PARAMETER,
  type SlashRedirect,
  UNFOLLOWED_REDIRECT,
} from "../../decision/slash-redirect.js";
import { typed } from "./clusters.js";

const FILTER = "envoy.filters.http.lua";
const REFUSAL = denialResponse(UNFOLLOWED_REDIRECT);

/** `http/reverse-proxy.ts` does the same under `--standalone`. The script touches responses only. */
const SCRIPT = `local function has(list, wanted)
  for _, each in ipairs(list or {}) do
    if each == wanted then return true end
  end
  return false
end

function envoy_on_response(handle)
  local headers = handle:headers()
  if not has({ ${REDIRECT_STATUSES.map((status) => `"${status}"`).join(", ")} }, headers:get(":status")) then return end
  local location = headers:get("location")
  if location == nil then return end
  local route = handle:metadata()
  local authority, rest = location:match("^[%a]*:?//([^/?#]*)(.*)")
  local path, query = (rest or location):match("^([^?#]*)%??([^#]*)")
  if has(route:get("spellings"), path) then
    if query ~= "" then query = query .. "&" end
    headers:replace(":status", "307")
    headers:replace("location", route:get("location") .. "?" .. query .. "${SLASH_PARAMETER}=1")
  elseif authority == nil or has(route:get("authorities"), authority:lower()) then
    headers:replace(":status", "${REFUSAL.status}")
    headers:remove("location")
    headers:remove("content-encoding")
    headers:replace("content-type", "application/json")
    headers:replace("${REASON_HEADER}", "${UNFOLLOWED_REDIRECT.reason}")
    handle:body(true):setBytes([[${REFUSAL.body}]])
  end
end
`;

/** It has no default script, so it does nothing on a route that names none. */
export const redirectFilter = {
  name: FILTER,
  typed_config: typed("filters.http.lua.v3.Lua", { source_codes: { redirects: { inline_string: SCRIPT } } }),
};

/** The fields of a route that put its server's redirects through the filter. */
export function redirectHandling(upstream: URL, slash: SlashRedirect | undefined): object {
  const settings = { authorities: ownAuthorities(upstream), spellings: slash?.spellings, location: slash?.location };
  return {
    metadata: { filter_metadata: { [FILTER]: settings } },
    typed_per_filter_config: { [FILTER]: typed("filters.http.lua.v3.LuaPerRoute", { name: "redirects" }) },
  };
}
