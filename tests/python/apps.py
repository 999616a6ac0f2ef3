"""An ordinary python-ndn producer or consumer: apps.py app|appv2 produce|consume PREFIX."""

import asyncio
import sys

from ndn import app, appv2
from ndn.encoding import Name
from ndn.security import DigestSha256Signer, KeychainDigest


def answer(name, parameters):
    word = "signed" if parameters else bytes(name[-1][2:]).decode()
    print("asked for", word, flush=True)
    return word.encode()


async def with_app(ndn, role, prefix):
    def on_interest(name, _, parameters):
        ndn.put_data(name, answer(name, parameters), freshness_period=60_000)

    if role == "produce":
        assert await ndn.register(prefix, on_interest)
        await asyncio.Event().wait()
    for _ in range(2):
        yield (await ndn.express_interest(f"{prefix}/hello"))[2]
    yield (await ndn.express_interest(f"{prefix}/do", b"x", signer=DigestSha256Signer(for_interest=True)))[2]


async def with_appv2(ndn, role, prefix):
    def on_interest(name, parameters, reply, _):
        reply(ndn.make_data(name, answer(name, parameters), DigestSha256Signer(), freshness_period=60_000))

    if role == "produce":
        ndn.attach_handler(prefix, on_interest, appv2.pass_all)
        assert await ndn.register(Name.from_str(prefix))
        await asyncio.Event().wait()
    for _ in range(2):
        yield (await ndn.express(f"{prefix}/hello", appv2.pass_all))[1]
    yield (await ndn.express(f"{prefix}/do", appv2.pass_all, b"x", DigestSha256Signer(for_interest=True)))[1]


def main(interface, role, prefix):
    old = interface == "app"
    ndn = app.NDNApp(keychain=KeychainDigest()) if old else appv2.NDNApp()

    async def work():
        try:
            async for content in (with_app if old else with_appv2)(ndn, role, prefix):
                print(bytes(content).decode())
                # A router tells the others of a new copy within milliseconds.
                await asyncio.sleep(0.2)
        finally:
            ndn.shutdown()

    ndn.run_forever(after_start=work())


main(*sys.argv[1:])
