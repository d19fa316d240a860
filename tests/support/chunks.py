"""Feeds a decoder the same bytes in arbitrary pieces."""

from itertools import pairwise

from hypothesis import strategies as st

cut_points = st.lists(st.integers(0, 600), max_size=30)


def feed_in_pieces(feed, data, cuts):
    edges = [0, *sorted(min(cut, len(data)) for cut in cuts), len(data)]
    return [item for start, end in pairwise(edges) for item in feed(data[start:end])]
