#!/usr/bin/env python3
"""Fails if the files of a crate, or its top-level modules, import each other in a circle.

A `pub use` only passes a name on, so an import counts against the file that defines the name. Tests are left out.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]
Graph = dict[Module, set[Module]]

USE = re.compile(r"^\s*(pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)
# The path in `pub(in crate::read)` only limits who may see an item.
INLINE_PATH = re.compile(r"(?<!pub\(in )\b(?:crate|super)(?:::\w+)+")
COMMENT = re.compile(r"^\s*//.*$", re.MULTILINE)
INLINE_TESTS = re.compile(r"^#\[cfg\(test\)\]\nmod \w+ \{.*", re.MULTILINE | re.DOTALL)


def expand(tree: str) -> Iterator[Module]:
    """Turns `a::{b, c::d}` into the paths a::b and a::c::d."""
    stack: list[Module] = [()]
    path: Module = ()
    for token in re.findall(r"[\w*]+|[{},]", re.sub(r" as \w+", "", tree) + ","):
        if token == "{":
            stack.append(stack[-1] + path)
            path = ()
        elif token in "},":
            if path:
                yield stack[-1] + path
            if token == "}":
                stack.pop()
            path = ()
        else:
            path += (token,)


class Crate:
    def __init__(self, source: Path) -> None:
        self.texts: dict[Module, str] = {}
        for file in source.rglob("*.rs"):
            parts = file.relative_to(source).with_suffix("").parts
            if "tests" not in parts:
                module = parts[:-1] if parts[-1] in ("mod", "lib") else parts
                self.texts[module] = COMMENT.sub("", INLINE_TESTS.sub("", file.read_text()))

    def absolute(self, module: Module, path: Module) -> Module | None:
        """The path from the crate's root, or None if it leads out of the crate."""
        if path[0] not in ("crate", "self", "super") and (*module, path[0]) not in self.texts:
            return None
        for part in path:
            if part == "crate":
                module = ()
            elif part == "super":
                module = module[:-1]
            elif part != "self":
                module += (part,)
        return module

    def imports(self, module: Module, *, public: bool) -> Iterator[Module]:
        text = self.texts[module]
        paths = [
            path
            for visibility, tree in USE.findall(text)
            if bool(visibility) == public
            for path in expand(tree)
        ]
        if not public:
            paths += [tuple(path.split("::")) for path in INLINE_PATH.findall(USE.sub("", text))]
        for path in paths:
            if (found := self.absolute(module, path)) is not None:
                yield found

    def defining_module(self, path: Module) -> Module:
        length = max(length for length in range(len(path) + 1) if path[:length] in self.texts)
        module, rest = path[:length], path[length:]
        for passed_on in self.imports(module, public=True):
            if rest and passed_on[-1] == rest[0] and passed_on != path:
                return self.defining_module(passed_on + rest[1:])
        return module

    def graph(self, depth: int | None) -> Graph:
        graph: Graph = {}
        for module in self.texts:
            used = {self.defining_module(path)[:depth] for path in self.imports(module, public=False)}
            graph.setdefault(module[:depth], set()).update(used - {module[:depth]})
        return graph


def main() -> int:
    status = 0
    for root in sorted(Path(__file__).resolve().parent.parent.glob("*/src/lib.rs")):
        crate = Crate(root.parent)
        for depth in (None, 1):
            try:
                graphlib.TopologicalSorter(crate.graph(depth)).prepare()
            except graphlib.CycleError as error:
                circle = " -> ".join("::".join(module) or "lib" for module in reversed(error.args[1]))
                print(f"{root.parent.parent.name}: these import each other: {circle}")
                status = 1
                break
    return status


if __name__ == "__main__":
    sys.exit(main())
