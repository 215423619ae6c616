"""Logs are cut from a known set of plays, so the right totals are those of that set."""

import numpy as np
import pytest

from fbsa_db.delivery.merging import PLAY, STORED, merge_logs

SEEDS = range(40)


def plays_of(rng):
    """Each is a screen, a creative, a start and a length. No two of a screen overlap."""
    plays = []
    for screen in (1, 2):
        lengths = rng.choice([5, 10, 30], 300)
        ends = np.cumsum(lengths + rng.choice([0, 20, 50, 900], 300, p=[0.3, 0.4, 0.29, 0.01]))
        plays += zip(
            [screen] * 300, rng.integers(3, size=300), ends - lengths, lengths, strict=True
        )
    # One that runs over the edge of a roll-up is a case of its own.
    return [one for one in plays if one[2] % 300 + one[3] <= 300]


def log_of(plays, widths, file=0):
    """A row for each creative and stretch of its width. A width of 1 gives single plays."""
    groups = {}
    for play in plays:
        screen, creative, start, _ = play
        groups.setdefault((screen, creative, start // widths[creative]), []).append(play)
    rows = np.zeros(len(groups), PLAY)
    for place, ((screen, creative, number), some) in enumerate(groups.items()):
        seconds, width = sum(one[3] for one in some), widths[creative]
        start, end = number * width, number * width + (width if width > 1 else seconds)
        rows[place] = (
            start * 1000,
            end * 1000,
            len(some),
            seconds,
            screen,
            0,
            file,
            creative,
            1 + creative,
            0,
            0,
        )
    return rows


def loaded(stored, *logs):
    merged = merge_logs(np.concatenate([stored, *logs], dtype=PLAY), 0)
    assert merged.stored + merged.known == sum(log["plays"].sum() for log in logs)
    assert not (merged.fresh["plays"] % 1).any()
    merged.fresh["file"] = STORED
    return np.concatenate([stored, merged.fresh], dtype=PLAY)


def totals(rows):
    return rows["plays"].sum(), pytest.approx(rows["seconds"].sum())


def assert_creatives(rows, plays):
    found = np.bincount(rows["creative"] - 1, rows["plays"], 3)
    assert found.tolist() == np.bincount([one[1] for one in plays], minlength=3).tolist()


def widths_of(rng):
    """Shorter roll-ups may meet stored single plays only in their fringes, and are not exact."""
    return rng.choice([1, 1, 3600, 86_400], 3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("grows_by", ["time", "creative"])
def test_each_log_holds_the_last_and_more(seed, grows_by):
    rng = np.random.default_rng(seed)
    plays, widths, stored = (
        plays_of(rng),
        widths_of(rng) if seed % 4 else [300] * 3,
        np.zeros(0, PLAY),
    )
    for step in range(3):
        so_far = [p for p in plays if (p[1] if grows_by == "creative" else p[2] // 5000) <= step]
        stored = loaded(stored, log_of(so_far, widths))
        assert totals(stored) == (len(so_far), sum(one[3] for one in so_far))
        assert_creatives(stored, so_far)
        assert len(loaded(stored, log_of(so_far, widths))) == len(stored)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_plays_count_once_in_whatever_forms(seed):
    rng = np.random.default_rng(seed)
    plays, stored = plays_of(rng), np.zeros(0, PLAY)
    for _ in range(2):
        logs = [log_of(plays, widths_of(rng), file) for file in range(rng.integers(1, 4))]
        stored = loaded(stored, *logs)
        assert totals(stored) == (len(plays), sum(one[3] for one in plays))
        assert_creatives(stored, plays)


@pytest.mark.parametrize("seed", SEEDS)
def test_logs_of_any_parts_never_count_more_than_was_played(seed):
    rng = np.random.default_rng(seed)
    plays, stored, seen, most = plays_of(rng), np.zeros(0, PLAY), set(), 0
    for _ in range(4):
        logs = []
        for file in range(rng.integers(1, 4)):
            start = rng.integers(8000)
            some = [one for one in plays if start <= one[2] < start + 4000]
            logs.append(log_of(some, widths_of(rng), file))
            seen, most = seen | set(some), max(most, len(some))
        stored = loaded(stored, *logs)
        assert most <= stored["plays"].sum() <= len(seen)
        assert len(loaded(stored, *logs)) == len(stored)


def test_single_plays_of_several_files_interleave():
    plays = plays_of(np.random.default_rng(0))
    logs = [log_of([p for p in plays if p[1] != file], [1] * 3, file) for file in range(3)]
    assert totals(loaded(np.zeros(0, PLAY), *logs)) == (len(plays), sum(one[3] for one in plays))


def test_a_play_that_runs_into_the_next_hour_hides_none_of_its_count():
    singles = log_of([(1, 0, 55 + 60 * minute, 10) for minute in range(60)], [1])
    count = log_of([(1, 0, 3655 + 60 * minute, 10) for minute in range(59)], [3600])
    assert totals(loaded(loaded(np.zeros(0, PLAY), singles), count)) == (119, 1190)


def test_new_plays_go_to_the_rows_that_are_new():
    rows = np.zeros(2, PLAY)
    rows["start"], rows["end"], rows["plays"] = (0, 2_400_000), (3_600_000, 4_800_000), (35, 25)
    stored = loaded(loaded(np.zeros(0, PLAY), rows[:1]), rows)
    assert stored[["start", "plays"]].tolist() == [(0, 35), (2_400_000, 25)]
