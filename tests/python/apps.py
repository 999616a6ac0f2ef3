"""An ordinary python-ndn producer or consumer.

Usage: apps.py app|appv2 produce|consume PREFIX

The first argument chooses one of python-ndn's two interfaces. The producer answers PREFIX/WORD
with WORD, and a signed Interest with "signed". It runs until it is killed. The consumer asks for
PREFIX/hello twice, then sends a signed Interest, and prints each answer.
"""

import asyncio
import sys

from ndn import app, appv2
from ndn.encoding import Name
from ndn.security import DigestSha256Signer, KeychainDigest

# Long enough for a stored copy to stay fresh throughout a test.
FRESHNESS_MS = 60_000
# Routers hear of a new copy within milliseconds, so after this the next request can find it.
PAUSE_S = 0.2
# The type and the length that come before the value of a short name component.
COMPONENT_HEADER_BYTES = 2


def answer(name, parameters):
    """Returns the content for an Interest, and prints it so that the test can count Interests."""
    word = "signed" if parameters else bytes(name[-1][COMPONENT_HEADER_BYTES:]).decode()
    print("asked for", word, flush=True)
    return word.encode()


async def show(content):
    print(bytes(content).decode())
    await asyncio.sleep(PAUSE_S)


async def wait_for_ever():
    await asyncio.Event().wait()


async def produce_with_app(ndn, prefix):
    def on_interest(name, _interest_fields, parameters):
        ndn.put_data(name, answer(name, parameters), freshness_period=FRESHNESS_MS)

    registered = await ndn.register(prefix, on_interest)
    assert registered
    await wait_for_ever()


async def consume_with_app(ndn, prefix):
    for _ in range(2):
        _name, _meta_info, content = await ndn.express_interest(f"{prefix}/hello")
        await show(content)
    signer = DigestSha256Signer(for_interest=True)
    _name, _meta_info, content = await ndn.express_interest(f"{prefix}/do", b"x", signer=signer)
    await show(content)


async def produce_with_appv2(ndn, prefix):
    def on_interest(name, parameters, reply, _context):
        content = answer(name, parameters)
        reply(ndn.make_data(name, content, DigestSha256Signer(), freshness_period=FRESHNESS_MS))

    ndn.attach_handler(prefix, on_interest, appv2.pass_all)
    registered = await ndn.register(Name.from_str(prefix))
    assert registered
    await wait_for_ever()


async def consume_with_appv2(ndn, prefix):
    for _ in range(2):
        _name, content, _context = await ndn.express(f"{prefix}/hello", appv2.pass_all)
        await show(content)
    signer = DigestSha256Signer(for_interest=True)
    _name, content, _context = await ndn.express(f"{prefix}/do", appv2.pass_all, b"x", signer)
    await show(content)


def main(interface, role, prefix):
    if interface == "app":
        ndn = app.NDNApp(keychain=KeychainDigest())
        work = produce_with_app if role == "produce" else consume_with_app
    else:
        ndn = appv2.NDNApp()
        work = produce_with_appv2 if role == "produce" else consume_with_appv2

    async def work_and_shut_down():
        try:
            await work(ndn, prefix)
        finally:
            ndn.shutdown()

    ndn.run_forever(after_start=work_and_shut_down())


main(*sys.argv[1:])
