"""Fails if Rust source files import each other in a circle.

Usage: import_circles.py CRATE_ROOT..., where each is a lib.rs or a main.rs.

A file depends on the file that defines an item which it names, through any re-exports. Declaring a
module or passing an item on is no dependency. Test modules are left out.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ItemPath = tuple[str, ...]

COMMENT_OR_LITERAL = re.compile(
    r'//[^\n]*|/\*.*?\*/|\br(#*)".*?"\1|"(?:\\.|[^"\\])*"|\'(?:\\.|[^\'\\])\'', re.DOTALL
)
TEST_MODULE = re.compile(r"#\[cfg\(test\)\]\s*(?:pub\S*\s+)?mod \w+\s*[;{]")
VISIBILITY = re.compile(r"\bpub\s*\([^)]*\)")
USE = re.compile(r"(\bpub\s+)?\buse\s+([^;<]+);")


@dataclass(eq=False)
class Module:
    """One source file."""

    file: Path
    parent: "Module | None"
    children: dict[str, "Module"] = field(default_factory=dict)
    imports: dict[str, ItemPath] = field(default_factory=dict)
    mentions: list[ItemPath] = field(default_factory=list)


def without_tests(code: str) -> str:
    while found := TEST_MODULE.search(code):
        end, depth = found.end(), int(found.group().endswith("{"))
        while depth:
            depth += {"{": 1, "}": -1}.get(code[end], 0)
            end += 1
        code = code[: found.start()] + code[end:]
    return code


def imported(tree: str) -> Iterator[tuple[str, ItemPath]]:
    """The local name and the whole path of each leaf of a `use` tree."""
    prefixes: list[ItemPath] = [()]
    words: list[str] = []
    for token in [*re.findall(r"\w+|[{},*]", tree), ","]:
        if token == "{":
            prefixes.append((*prefixes[-1], *words))
        elif token not in ",}":
            words.append(token)
            continue
        elif words:
            path = (*prefixes[-1], *(words[:-2] if "as" in words else words))
            path = path[:-1] if path[-1] in ("self", "*") else path
            yield words[-1] if "as" in words or "*" in words else path[-1], path
        if token == "}":
            prefixes.pop()
        words = []


def load(file: Path, parent: Module | None = None) -> Module:
    module = Module(file, parent)
    code = VISIBILITY.sub("pub", without_tests(COMMENT_OR_LITERAL.sub(" ", file.read_text())))
    folder = file.parent if parent is None or file.name == "mod.rs" else file.with_suffix("")
    for name in re.findall(r"\bmod (\w+);", code):
        own = folder / f"{name}.rs"
        module.children[name] = load(own if own.exists() else folder / name / "mod.rs", module)
    body = USE.sub(" ", code)
    for public, tree in USE.findall(code):
        for name, path in imported(tree):
            if name not in module.children:
                module.imports[name] = path
            if not public or re.search(rf"\b{re.escape(name)}\b(?!;)", body):
                module.mentions.append(path)
    module.mentions += [tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", body)]
    return module


def resolve(module: Module, path: ItemPath) -> tuple[Module, bool] | None:
    """The file that `path` leads to, and whether it names an item there. None if it is foreign."""
    place = module
    for index, name in enumerate(path):
        if name == "crate":
            while place.parent:
                place = place.parent
        elif name == "super" and place.parent:
            place = place.parent
        elif name in place.children:
            place = place.children[name]
        elif name in place.imports and place.imports[name][0] != name:
            return resolve(place, (*place.imports[name], *path[index + 1 :]))
        elif name != "self":
            return (place, True) if index else None
    return place, False


def dependencies(module: Module) -> Iterator[tuple[Path, set[Path]]]:
    targets = filter(None, (resolve(module, path) for path in module.mentions))
    yield module.file, {found.file for found, is_item in targets if is_item} - {module.file}
    for child in module.children.values():
        yield from dependencies(child)


def circles(root: Path) -> Iterator[list[Path]]:
    """Each circle, with every file followed by one that it imports."""
    graph = dict(dependencies(load(root)))
    while True:
        try:
            TopologicalSorter({file: sorted(used) for file, used in graph.items()}).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            graph[circle[0]].remove(circle[1])
            yield circle
        else:
            return


def main(roots: list[str]) -> int:
    found = [circle for root in roots for circle in circles(Path(root))]
    for circle in found:
        print("import circle:", " -> ".join(map(str, circle)))
    return 1 if found or not roots else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
