"""A student's router that knows nothing of routefleet but the JSON of its Redis packets.

It is the leaf X behind router B. Usage: redis_peer.py URL lsr|dvr
It prints its cost to each router that it learns of, answers each message, and sends some rubbish first.
"""

import json
import sys
import time
import uuid

import redis

url, proto = sys.argv[1:]
server = redis.Redis.from_url(url)
inbox = server.pubsub(ignore_subscribe_messages=True)
inbox.subscribe("chan.x")
maps, sequence, said, last_round = {"X": {"B": 2}}, 0, None, 0.0


def publish(kind, to, payload, sender="X"):
    headers = [{"mid": uuid.uuid4().hex}]
    packet = {"proto": proto, "type": kind, "from": sender, "to": to, "ttl": 8, "headers": headers}
    server.publish("chan.b", json.dumps({**packet, "payload": payload}))


def costs():
    best = {"X": 0}
    for _ in range(10):
        for origin, links in maps.items():
            for far, cost in links.items():
                if origin in best and best[origin] + cost < best.get(far, 1000):
                    best[far] = best[origin] + cost
    return best


server.publish("chan.b", "{not json")
publish("info", "broadcast", {"origin": "A", "seq": 2**40, "neighbors": {}})
end = time.monotonic() + 120
while time.monotonic() < end:
    if time.monotonic() > last_round + 0.5:
        last_round, sequence = time.monotonic(), sequence + 1
        publish("hello", "B", "")
        lsp = {"origin": "X", "seq": sequence, "age": 0, "neighbors": [{"id": "B", "cost": 2}]}
        if proto == "lsr":
            publish("lsa", "broadcast", json.dumps({"lsp": lsp}))
        else:
            publish("info", "B", {"dv": {"X": 0, "nowhere": float("inf")}})
    message = inbox.get_message(timeout=0.05)
    packet = json.loads(message["data"]) if message else {"type": None}
    if packet["type"] == "info" and proto == "lsr":
        assert packet["from"] == packet["payload"]["origin"] and packet["headers"]["prev"] == "B"
        maps[packet["from"]] = packet["payload"]["neighbors"]
    elif packet["type"] == "info":
        maps["B"] = packet["payload"]["dv"]
    elif packet["type"] == "message":
        publish("data", packet["from"], f"{packet['payload']} by {packet['headers']['path']}")
    if costs() != said:
        said = costs()
        print(json.dumps(said, sort_keys=True), flush=True)
