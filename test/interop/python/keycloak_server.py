"""A server on fastmcp that takes the tokens of one Keycloak realm, and tells each caller who they are.

Usage: keycloak_server.py PORT REALM_URL
"""

import sys

from fastmcp import FastMCP
from fastmcp.server.auth.providers.keycloak import KeycloakAuthProvider
from fastmcp.server.dependencies import get_access_token

PORT, REALM_URL = sys.argv[1:]

server = FastMCP("vendor", auth=KeycloakAuthProvider(realm_url=REALM_URL, base_url=f"http://127.0.0.1:{PORT}"))


@server.tool(annotations={"readOnlyHint": True})
def whoami() -> str:
    return get_access_token().claims["sub"]


@server.tool(annotations={"destructiveHint": True})
def wipe() -> str:
    return "Wiped"


server.run(transport="http", host="127.0.0.1", port=int(PORT), show_banner=False, log_level="ERROR")
