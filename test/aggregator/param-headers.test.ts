import { expect, it } from "vitest";
import { completeParamHeaders } from "../../src/aggregator/protocol/param-headers.js";

const schema = { properties: { a: { "x-mcp-header": "User_Id" }, b: { "x-mcp-header": "Region" } } };
const args = { a: 7, b: "eu" };

it("makes all of a legacy client's parameter headers, and of a modern one's only those that Envoy drops", () => {
  expect(completeParamHeaders(undefined, schema, args)).toEqual({ "mcp-param-user_id": "7", "mcp-param-region": "eu" });
  expect(completeParamHeaders({}, schema, args)).toEqual({ "mcp-param-user_id": "7" });
});
