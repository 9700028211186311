"""The explicit text files of PRISM and of Storm. They share extensions, but not their syntax."""

from collections.abc import Iterator

import numpy as np

from .layout import Layout, lines


def prism_files(layout: Layout) -> dict[str, Iterator[str]]:
    """By extension. Without .lab PRISM starts in the wrong state, so it is always written."""
    return {
        ".tra": _transitions(layout, f"{layout.size} {len(layout.transitions.targets)}"),
        ".sta": _valuations(layout),
        ".lab": _prism_labels(layout),
        ".srew": _prism_rewards(layout, "time"),
        ".crossings.srew": _prism_rewards(layout, "crossings"),
    }


def storm_files(layout: Layout) -> dict[str, Iterator[str]]:
    return {
        ".tra": _transitions(layout, "dtmc"),
        ".lab": _storm_labels(layout),
        ".srew": _storm_rewards(layout, "time"),
        ".crossings.srew": _storm_rewards(layout, "crossings"),
    }


def _transitions(layout: Layout, header: str) -> Iterator[str]:
    rows = layout.transitions
    yield f"{header}\n"
    yield from lines("{} {} {}\n", rows.sources, rows.targets, rows.weights)


def _valuations(layout: Layout) -> Iterator[str]:
    yield f"({','.join(layout.variables)})\n"
    pattern = "{}:(" + ",".join(["{}"] * len(layout.variables)) + ")\n"
    yield from lines(pattern, np.arange(layout.size), *layout.valuations.T)


def _prism_labels(layout: Layout) -> Iterator[str]:
    names = ["init", "deadlock", *layout.definitions]
    yield " ".join(f'{number}="{name}"' for number, name in enumerate(names)) + "\n"
    texts = layout.label_texts(str(names.index(name)) for name in layout.labels)
    labelled = np.flatnonzero(texts)
    yield from lines("{}:{}\n", labelled, texts[labelled])


def _storm_labels(layout: Layout) -> Iterator[str]:
    yield f"#DECLARATION\n{' '.join(layout.labels)}\n#END\n"
    texts = layout.label_texts(layout.labels)
    labelled = np.flatnonzero(texts)
    yield from lines("{}{}\n", labelled, texts[labelled])


def _prism_rewards(layout: Layout, name: str) -> Iterator[str]:
    values = layout.rewards[name]
    earning = np.flatnonzero(values)
    yield f'# Reward structure "{name}"\n# State rewards\n{layout.size} {len(earning)}\n'
    yield from lines("{} {}\n", earning, values[earning])


def _storm_rewards(layout: Layout, name: str) -> Iterator[str]:
    # Zeros too, since Storm cannot read an empty file.
    yield from lines("{} {}\n", np.arange(layout.size), layout.rewards[name])
