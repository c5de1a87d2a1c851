"""A link-state router on slixmpp, as a student writes one, in the dialect with `weights` and `send_routing`.

Usage: xmpp_peer.py HOST:PORT ACCOUNT PASSWORD AUTHORITY NEIGHBOUR=COST
It prints each message that is for it, and sends it back in capitals.
"""

import asyncio
import json
import sys

from slixmpp import ClientXMPP

server, account, password, authority, link = sys.argv[1:]
host, port = server.split(":")
neighbor, cost = link.split("=")


class Router(ClientXMPP):
    def __init__(self):
        super().__init__(account, password)
        self.ssl_context.load_verify_locations(authority)
        self.enable_direct_tls = False
        self.version = 0
        self.tables = {}
        self.add_event_handler("session_start", self.on_start)
        self.add_event_handler("message", self.on_message)
        self.add_event_handler("disconnected", lambda _: self.connect(host, int(port)))

    def tell(self, **packet):
        self.send_message(mto=neighbor, mbody=json.dumps(packet), mtype="chat")

    def on_start(self, _):
        self.send_presence()
        self.tell(type="echo")

    def on_message(self, message):
        if message["type"] != "chat":
            return
        packet = json.loads(message["body"])
        match packet["type"]:
            case "echo":
                self.tell(type="echo_response")
            case "echo_response":
                self.version += 1
                self.tell(
                    type="weights", table={neighbor: float(cost)}, version=self.version, **{"from": account}
                )
            case "weights":
                self.tables[packet["from"]] = packet["table"]
                print("knows", *sorted(self.tables), flush=True)
            case "message":
                print("message from", packet["from"], packet["data"], flush=True)
                answer = {"from": account, "to": packet["from"], "data": packet["data"].upper(), "hops": 5}
                self.tell(type="send_routing", **answer)
            case _:
                self.tell(type="echo")


async def main():
    router = Router()
    router.connect(host, int(port))
    await asyncio.sleep(300)


asyncio.run(main())
