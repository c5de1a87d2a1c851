"""Prints every public name of the Python kit, a line each; methods with their parameters."""

import inspect

import routefleet
from routefleet import client
from routefleet.v1 import program_pb2

classes = {name: getattr(routefleet, name) for name in routefleet.__all__}
classes |= {f"client.{name}": getattr(client, name) for name in client.__all__}
for class_name, exported in classes.items():
    for name in [*vars(exported), *inspect.get_annotations(exported)]:
        if name.startswith("_"):
            continue
        member = getattr(exported, name, None)
        print(f"{class_name}.{name}")
        if callable(member):
            for position, parameter in enumerate(inspect.signature(member).parameters):
                print(f"{class_name}.{name} parameter {position}: {parameter}")

for message in program_pb2.DESCRIPTOR.message_types_by_name:
    print(f"v1.program_pb2.{message}")
