"""The entry point: picks the command and turns errors into exit codes.

Each module of `commands` has a one-line docstring, `add_arguments(parser)` and `run(arguments)`.
They import the library inside `run`, so that `--help` is instant.
"""

import argparse
import gc
import importlib
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from .._errors import InputError, LimitError, QdaaError, log, suggest
from . import commands

_COMMANDS = [module.name for module in pkgutil.iter_modules(commands.__path__)]


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qdaa2prism",
        description="Turn a biochemical ODE model (.bio or SBML) into a Markov chain for PRISM "
        "and Storm, and ask questions about it.",
        epilog="`build` may be left out: qdaa2prism model.bio -k 32 -o out.pm",
    )
    parser.add_argument("--version", action="version", version=f"qdaa2prism {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        # No abbreviations: a later option would break the scripts that use them.
        subparser = subparsers.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(subparser)
        output = subparser.add_argument_group("output")
        output.add_argument("--json", action="store_true", help="print one JSON object")
        output.add_argument("-q", "--quiet", action="store_true", help="no progress or notes")
        output.add_argument("--traceback", action="store_true", help="show where an error arose")
        subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = make_parser()
    if not words:
        parser.print_help(sys.stderr)
        return 2
    if words[0] not in (*_COMMANDS, "-h", "--help", "--version"):
        if words[0].isalpha() and not Path(words[0]).exists():
            parser.error(f"{words[0]} is no command or file. {suggest(words[0], _COMMANDS)}")
        words.insert(0, "build")
    arguments = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    log.addHandler(handler)
    log.setLevel(logging.WARNING if arguments.quiet else logging.INFO)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has seen enough; keep Python from complaining when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (Exception, KeyboardInterrupt) as error:
        if arguments.traceback:
            raise
        status, message = _explain(error)
        print(f"qdaa2prism: {message}", file=sys.stderr)
        return status
    finally:
        log.removeHandler(handler)
    return 0


def script() -> None:
    """`main` as a process of its own."""
    # Importing numba makes many objects and no garbage; collecting, then and at exit, is slow.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def _explain(error: BaseException) -> tuple[int, str]:
    match error:
        case KeyboardInterrupt():
            return 130, "interrupted"
        case InputError():
            return 2, f"error: {error}"
        case LimitError():
            return 3, f"limit reached: {error}"
        case MemoryError():
            return 3, "limit reached: out of memory. Use fewer thresholds or --points."
        case QdaaError() | OSError():
            return 1, f"error: {error}"
    return 1, f"internal error: {error!r}. Run again with --traceback, and please report it."


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        return f"{kind}: {record.getMessage()}"
