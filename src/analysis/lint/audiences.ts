import { canonicalResource } from "../../base/canonical-resource.js";
import { type Problem, warning } from "../../config/problems.js";
import type { Config } from "../../config/schema/root.js";
import { userSources } from "../../config/user-sources.js";
import { readAudiences } from "../../decision/audiences.js";
import { RouteTable } from "../../decision/routes.js";

/** Several URLs in an `audience` look as if they kept routes apart, which one that names no route does not do. */
export function lintAudiences(config: Config): Problem[] {
  const { publicUrl } = config.serverAuth;
  const routes = new RouteTable(config);
  return userSources(config.serverAuth).flatMap(([source, path]) => {
    const listed: string[] = "audience" in source && Array.isArray(source.audience) ? source.audience : [];
    const urls = listed.filter((audience) => canonicalResource(audience));
    if (urls.length < 2 || path[1] === "oauthAs") return [];
    return readAudiences(urls, routes, publicUrl)
      .filter(({ endpoints }) => !endpoints?.length)
      .filter(({ audience }) => canonicalResource(audience) !== canonicalResource(publicUrl ?? ""))
      .map(({ audience, endpoints }) =>
        warning(
          [...path, "audience"],
          `${audience} names no route, so its tokens work at ${endpoints ? "none" : "all"}`,
        ),
      );
  });
}
