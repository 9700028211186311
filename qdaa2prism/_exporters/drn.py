"""Storm's direct encoding, with exact fractions."""

from collections.abc import Iterator

import numpy as np

from .layout import Layout, fractions, lines


def drn_text(layout: Layout) -> Iterator[str]:
    yield (
        f"// {layout.title}\n@type: DTMC\n@parameters\n\n"
        f"@reward_models\n{' '.join(layout.rewards)}\n"
        f"@nr_states\n{layout.size}\n@nr_choices\n{layout.size}\n@model\n"
    )
    rows = layout.transitions
    columns = np.arange(layout.size), *layout.rewards.values(), layout.label_texts(layout.labels)
    # A state's heading goes before its first transition.
    headings = np.full(len(rows.targets), "", object)
    headings[rows.starts[:-1]] = list(
        map("state {} [{}, {}]{}\n\taction 0\n".format, *(column.tolist() for column in columns))
    )
    yield from lines("{}\t\t{} : {}\n", headings, rows.targets, fractions(rows))
