"""Histories made by hand, or at random."""

import numpy as np

from fbsa_db.forecast.history import DAY, History
from fbsa_db.model.entries import People

MONDAY = 7 * 6000
EVERYONE = People(1, np.zeros(0, np.int32), np.zeros(0), [None])


def history(contacts, days, visits=False):
    """Contacts are (billboard, person, day, hour, hours stayed). Every day has data."""
    billboards, people, day, hour, stayed = np.array(contacts, float).T
    firsts = ((MONDAY + day) * DAY + hour * 3600).astype(np.int64)
    lasts = firsts + np.maximum(stayed * 3600 - 1, 0).astype(np.int64)
    keys = firsts * 7919 if visits else None
    counts = np.bincount(day.astype(int), minlength=days)
    passes = billboards.astype(np.int32), people.astype(np.int32), keys, firsts, lasts
    return History.of(*passes, MONDAY + np.arange(days), counts)


def habits(rng, people, days, boards, per_person):
    """Each person has four places, with an hour at each. A few people make most of the visits."""
    activity, count = rng.lognormal(0, 1.3, people), people * per_person
    who, habit = rng.choice(people, count, p=activity / activity.sum()), rng.integers(4, size=count)
    places = rng.integers(boards, size=(people, 4))[who, habit]
    hours = (rng.uniform(6, 22, (people, 4))[who, habit] + rng.normal(0, 1, count)) % 24
    return history(
        np.column_stack([places, who, rng.integers(days, size=count), hours, 0 * who]), days
    )
