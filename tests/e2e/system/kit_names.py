"""Prints every public name of the Python kit, a line each; methods with their parameters."""

import inspect

import routefleet
from routefleet.v1 import program_pb2

for class_name in routefleet.__all__:
    exported = getattr(routefleet, class_name)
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
