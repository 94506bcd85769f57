"""Write reference/python.md from the docstrings of the public interface: `python docs/make_reference.py`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from textwrap import dedent
from typing import Any

import generators
import harness
import harness.testing

PAGE = Path(__file__).parent / "reference" / "python.md"
INTRODUCTION = """# The Python interface

These names, and no others, keep working from release to release. This page is made from their docstrings by
`python docs/make_reference.py`. The examples assume `import generators, harness`.
"""
ORDER = ["estimate", "compare", "read_output", "Region", "run", "load", "Results", "replay", "check"]


def public_objects() -> Iterator[tuple[str, Any]]:
    """Each exported name, followed by its public methods."""
    names = {
        harness: [*ORDER, *(name for name in harness.__all__ if name not in (*ORDER, "Output"))],
        harness.testing: harness.testing.__all__,
        generators: generators.__all__[::-1],
    }
    for module, exported in names.items():
        for name in exported:
            yield f"{module.__name__}.{name}", (found := getattr(module, name))
            for member, value in list(vars(found).items()) if inspect.isclass(found) else ():
                value = value.func if isinstance(value, cached_property) else value
                is_own = inspect.isfunction(inspect.unwrap(value)) or isinstance(value, property)
                if is_own and value.__doc__ and not member.startswith(("_", "model_")):
                    yield f"{name}.{member}", getattr(found, member)


def entry(name: str, documented: Any) -> str:
    is_member = not name.startswith(("harness.", "generators."))
    text = inspect.getdoc(documented) or ""
    if is_member and "\n" not in text:
        return f"`{name.rpartition('.')[2]}{_signature(documented)}`: {text}\n"
    call = f"`{name}{_signature(documented)}`\n\n" if _signature(documented) else ""
    prose, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.M)
    parts = [_section(title, body) for title, body in zip(sections[::2], sections[1::2], strict=True)]
    return f"{'###' if is_member else '##'} {name}\n\n{call}" + "\n\n".join([prose.strip(), *parts]) + "\n"


def page() -> str:
    return "\n".join([INTRODUCTION, *(entry(name, each) for name, each in public_objects())])


def _signature(documented: Any) -> str:
    if not inspect.isfunction(documented):
        return ""
    given = inspect.signature(documented).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return str(inspect.Signature(plain))


def _section(title: str, body: str) -> str:
    """A section in NumPy's docstring style: an example, or terms with indented meanings."""
    if title == "Examples":
        return f"```pycon\n{body.strip()}\n```"
    lines = []
    for term, meaning in re.findall(r"^(\S.*)\n?((?:[ ].*\n?)*)", body, re.M):
        names, _, kind = term.partition(" : ")
        words = " ".join(dedent(meaning).split())
        lines.append(f"- `{names}`{f' ({kind})' if kind else ''}: {words}" if words else term)
    return f"**{title}**\n\n" + "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
