"""Tells which creatives the new plays of a roll-up are of, where some of its plays were known."""

from typing import Any

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, sums_by


def shared_out(new: Any, pieces: Any, owners: Ints, apart: Any, clusters: Ints) -> Any:
    """The `new` plays of roll-ups, as their `pieces`, which have one creative each.

    Per piece, `owners` is its roll-up, `clusters` numbers the times that overlap, and `apart` is
    what would be new if its creative were the only one. All rows are `PLAY`s.
    """

    def summed(values: Floats) -> Floats:
        return sums_by(owners, values)[owners]

    given, wanted = pieces["plays"], new["plays"][owners]
    # What the creatives with new plays cannot cover comes from the rest.
    plays = apart["plays"] * np.minimum(ratio(wanted, summed(apart["plays"])), 1)
    plays += (given - plays) * ratio(wanted - summed(plays), summed(given - plays))
    if not ((given % 1).any() or (wanted % 1).any()):
        plays = in_whole_plays(plays, owners)
    seconds = np.nan_to_num(pieces["seconds"]) * plays / given
    seconds = new["seconds"][owners] * ratio(seconds, summed(seconds))
    agrees = abs(sums_by(clusters, apart["plays"] - plays))[clusters] < 1e-3
    pieces["plays"] = np.where(agrees, apart["plays"], plays.round(6))
    pieces["seconds"] = np.where(agrees, apart["seconds"], seconds)
    return pieces


def in_whole_plays(plays: Floats, groups: Ints) -> Floats:
    """Rounded so that each group keeps its sum, which is whole."""
    order, whole = np.argsort(groups, kind="stable"), np.empty(len(plays))
    whole[order] = np.diff(np.floor(np.cumsum(plays[order]) + 0.5), prepend=0)
    return whole
