"""Numbers for hypothesis to draw."""

from hypothesis import strategies as st


def between(low, high, *likely):
    """Hypothesis's own floats crowd at 1e-300, where nothing happens."""
    evenly = st.integers(0, 10_000).map(lambda step: low + (high - low) * step / 10_000)
    return st.one_of(evenly, st.sampled_from([low, high, *likely]))


def decades(low, high):
    return between(low, high).map(lambda power: 10**power)
