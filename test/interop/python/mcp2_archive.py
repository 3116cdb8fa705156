"""The archive (see lists.test.ts) on the Python SDK 2.x.

Usage: mcp2_archive.py PORT
"""

import sys

from mcp.server.mcpserver import MCPServer
from mcp_types import ToolAnnotations

server = MCPServer("archive", log_level="ERROR")


def done() -> str:
    return "Done"


def file(id: str) -> str:
    return id


for name, is_read_only in [("ledger", True), ("get_ticket", False)]:
    server.add_tool(done, name=name, annotations=ToolAnnotations(read_only_hint=is_read_only))

for name in ["open", "sealed"]:
    server.prompt(name=name)(done)
    server.resource(f"archive://{name}/index", name=name)(done)
    server.resource(f"archive://{name}/files/{{id}}", name=name)(file)

server.run(transport="streamable-http", host="127.0.0.1", port=int(sys.argv[1]))
