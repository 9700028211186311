"""What the benchmarks share."""

from pathlib import Path

MODELS = Path(__file__).parent.parent / "tests" / "reference"


def print_table(header, rows):
    """In Markdown, a row at a time."""
    print("|", " | ".join(header), "|")
    print("|---" * len(header) + "|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)
