"""Each method's largest error in a rectangle's probability, against the reference answers."""

import json

from qdaa2prism import LimitError, build, load
from qdaa2prism._errors import muted

from .tables import MODELS, print_table

METHODS = {
    "transport": {},
    "classic": {"method": "classic"},
    "classic --keep-thin": {"method": "classic", "keep_thin": True},
    "classic-forward": {"method": "classic-forward"},
}


def cell(path, options):
    truth = json.loads(path.read_text())["rectangles"]
    expected = {tuple(row["index"]): row["probability"] for row in truth}
    try:
        with muted():
            chain = build(load(path.with_suffix(".bio")), **options)
    except LimitError:
        return "does not fit"
    found = dict(zip(map(tuple, chain.rectangles.tolist()), chain.reach, strict=True))
    error = max(abs(found.get(r, 0) - expected.get(r, 0)) for r in {*found, *expected})
    lost = chain.outcomes["lost"]
    return f"{error:.4f} ({chain.states:,}{f'; {lost:.0%} lost' if lost else ''})"


def main():
    rows = (
        [path.stem, *(cell(path, options) for options in METHODS.values())]
        for path in sorted(MODELS.glob("*.json"))
    )
    print_table(["error (states)", *METHODS], rows)


if __name__ == "__main__":
    main()
