"""Loads the lark files, which a wheel holds inside the package and a checkout beside it."""

from functools import cache
from pathlib import Path

from lark import Lark


@cache
def parser(name: str, *start: str, earley: bool = False) -> Lark:
    package = Path(__file__).parent
    folder = package / "grammar" if (package / "grammar").is_dir() else package.parent / "grammar"
    text = (folder / f"{name}.lark").read_text(encoding="utf-8")
    algorithm, lexer = ("earley", "basic") if earley else ("lalr", "contextual")
    return Lark(
        text,
        parser=algorithm,
        lexer=lexer,
        start=list(start or ["start"]),
        propagate_positions=True,
    )
