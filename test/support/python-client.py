"""Lists, calls and reads with the Python SDK's client: python-client.py URL TOKEN."""

import asyncio
import sys

from mcp import Client
from mcp.client.streamable_http import streamable_http_client
from mcp.shared._httpx_utils import create_mcp_http_client


async def main(url, token):
    async with create_mcp_http_client(headers={"Authorization": f"Bearer {token}"}) as http:
        async with Client(streamable_http_client(url, http_client=http)) as client:
            print([tool.name for tool in (await client.list_tools()).tools])
            print((await client.call_tool("demo__echo", {"message": "hi"})).content[0].text)
            uri = (await client.list_resources()).resources[0].uri
            print((await client.read_resource(uri)).contents[0].uri)


asyncio.run(main(*sys.argv[1:]))
