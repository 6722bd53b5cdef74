import asyncio

import httpx
import pytest

from kb.browse.server import application


@pytest.fixture(scope="session")
def visitor():
    """Gives a function that gets pages of a knowledge base from Datasette, in this process."""
    loop = asyncio.new_event_loop()

    def of(base, host="localhost"):
        transport = httpx.ASGITransport(application(base.path))
        client = httpx.AsyncClient(transport=transport, base_url=f"http://{host}", follow_redirects=True)
        return lambda path, **query: loop.run_until_complete(client.get(path, params=query or None))

    yield of
    loop.close()
