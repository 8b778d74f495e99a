"""Sizes past which input is refused, before memory is taken."""

from qapviz.errors import InputError

MATRIX_OBJECTS = 25_000
POINTS = 1_000_000
MODEL_VARIABLES = 5_000_000
DIMENSIONS = 50  # of a map off any sites
LATTICE_SIDE = 4_096
LISTED_CELLS = 4_096**2  # where every cell of a lattice is listed as a candidate
STARTS = 10_000_000
THREADS = 1_024
# Squares of values outside this range, summed over all pairs, leave double precision.
SMALLEST_SCALE, LARGEST_SCALE = 1e-100, 1e100


def check_matrix_size(objects: int) -> None:
    if objects > MATRIX_OBJECTS:
        raise InputError(
            f"A matrix of {objects:,} objects would take {8e-9 * objects**2:,.1f} GB; the limit is "
            f"{MATRIX_OBJECTS:,} objects. Give points or a graph and use the method 'auto', which "
            "forms no matrix, or map a sample."
        )


def check_point_count(objects: int) -> None:
    if objects > POINTS:
        raise InputError(
            f"There are {objects:,} objects; the limit is {POINTS:,}. "
            "Map a sample, then add the rest with result.place."
        )


def check_scale(what: str, largest: float) -> None:
    if largest and not SMALLEST_SCALE <= largest <= LARGEST_SCALE:
        raise InputError(
            f"The largest {what} is {largest:g}, outside the range {SMALLEST_SCALE:g} to "
            f"{LARGEST_SCALE:g} in which squares can be summed. Change the unit."
        )
