"""Write reference/python.md from the docstrings of the public interface: `python docs/make_reference.py`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import generators
import harness
import harness.testing

PAGE = Path(__file__).parent / "reference" / "python.md"
INTRODUCTION = """# The Python interface

The names on this page are the public interface, and keep working from release to release. The page is
made from their docstrings by `python docs/make_reference.py`.
The examples assume `import generators, harness`.
"""
ORDER = ["estimate", "compare", "read_output", "Region", "run", "load", "Results", "replay", "check"]


def public_objects() -> Iterator[tuple[str, Any]]:
    """Each exported name, followed by its properties and then its public methods."""
    names = {
        harness: [*ORDER, *(name for name in harness.__all__ if name not in (*ORDER, "Output"))],
        harness.testing: harness.testing.__all__,
        generators: generators.__all__[::-1],
    }
    for module, exported in names.items():
        for name in exported:
            yield f"{module.__name__}.{name}", (found := getattr(module, name))
            members = list(vars(found).items()) if inspect.isclass(found) else []
            for member, value in sorted(
                members, key=lambda each: inspect.isfunction(inspect.unwrap(each[1]))
            ):
                value = value.func if isinstance(value, cached_property) else value
                is_own = inspect.isfunction(inspect.unwrap(value)) or isinstance(value, property)
                if is_own and value.__doc__ and not member.startswith(("_", "model_")):
                    yield f"{name}.{member}", getattr(found, member)


def entry(name: str, documented: Any) -> str:
    is_member = not name.startswith(("harness.", "generators."))
    text = inspect.getdoc(documented) or ""
    if is_member and not _signature(documented):
        return f"- `{name}`: {' '.join(text.split())}\n"
    call = f"`{name}{_signature(documented)}`\n\n" if _signature(documented) else ""
    prose, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.M)
    parts = [_section(title, body) for title, body in zip(sections[::2], sections[1::2], strict=True)]
    return f"{'###' if is_member else '##'} {name}\n\n{call}" + "\n\n".join([prose.strip(), *parts]) + "\n"


def page() -> str:
    text = "\n".join([INTRODUCTION, *(entry(name, each) for name, each in public_objects())])
    return re.sub(r"^(- .*\n)\n(?=- )", r"\1", text, flags=re.M)


def _signature(documented: Any) -> str:
    if not inspect.isfunction(documented):
        return ""
    given = inspect.signature(documented).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return str(inspect.Signature(plain))


def _section(title: str, body: str) -> str:
    """A section in NumPy's docstring style: an example, or terms with indented meanings."""
    if title == "Examples":
        prose, prompt, example = body.partition(">>>")
        example = re.sub(r"^>>> import (harness|generators)\n", "", prompt + example, flags=re.M)
        return f"{prose.strip()}\n\n```pycon\n{example.rstrip()}\n```".lstrip()
    lines = []
    for term, meaning in re.findall(r"^(\S.*)\n?((?:[ ].*\n?|\n(?= ))*)", body, re.M):
        names, _, kind = term.partition(" : ")
        words, *items = (" ".join(part.split()) for part in re.split(r"^ +- ", meaning, flags=re.M))
        lines.append(f"- `{names}`{f' ({kind})' if kind else ''}{f': {words}' if words else ''}")
        lines += [f"  - {item}" for item in items]
    if len(lines) == 1:
        return f"**{title}** {lines[0].removeprefix('- ')}"
    return f"**{title}**\n\n" + "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
