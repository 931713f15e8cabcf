"""The colours of runs in the UI. The seeds of a configuration share one, where MLflow would give each its own."""

from collections.abc import Iterator, Mapping

from sarahlab.provenance.digests import digest

COLOUR_TAG = "mlflow.runColor"
# As far apart to the eye as twelve colours can be that all show on MLflow's light and dark backgrounds.
COLOURS = (
    *("#116699", "#ff0044", "#007700", "#eeaa11", "#6611ff", "#33bbbb"),
    *("#aa0088", "#00cc00", "#994400", "#8888ff", "#ee00ff", "#ff88cc"),
)


def first_colour(configuration: str) -> str:
    """A job knows no other job, so two configurations may get the same."""
    return COLOURS[int(digest(configuration), 16) % len(COLOURS)]


def recoloured(tags: Mapping[str, Mapping[str, str]]) -> Iterator[tuple[str, str]]:
    """Run ids and new colours, by which the newest configurations all differ. A colour that a user chose stays.

    ``tags`` holds each run's by its id, with the newest run first.
    """
    configurations: dict[str, list[str]] = {}
    for run in tags:
        if tags[run].get(COLOUR_TAG, COLOURS[0]) in COLOURS:
            configurations.setdefault(tags[run].get("configuration", run), []).append(run)
    newest = list(configurations.values())[: len(COLOURS)]
    oldest_first = newest[::-1]  # a colour that somebody has seen is the last to change
    wishes = [tags[seeds[-1]].get(COLOUR_TAG) for seeds in oldest_first]
    unused = (colour for colour in COLOURS if colour not in wishes)
    for k, (seeds, wish) in enumerate(zip(oldest_first, wishes, strict=True)):
        colour = wish if wish and wish not in wishes[:k] else next(unused)
        yield from ((run, colour) for run in seeds if tags[run].get(COLOUR_TAG) != colour)
