"""Calls a user's function, and takes nothing of what it does on trust."""

import copy

from fbsa_db.allocation.instance import Instance
from fbsa_db.allocation.result import Result
from fbsa_db.errors import InputError
from fbsa_db.own_method import MethodFailed, OwnMethod, what_happened


def allocate_by(method: OwnMethod, instance: Instance, seed: int, within_budget: bool) -> Result:
    """The function gets a copy of the instance, so that no change of its can reach the score."""
    lent = copy.deepcopy(instance)
    try:
        owner = method.function(lent, seed)
    except (Exception, SystemExit) as error:
        raise _failure(method, f"raised {what_happened(error)}") from error
    del lent
    if owner is None or isinstance(owner, Result | dict):
        given = "None" if owner is None else f"a {type(owner).__name__}"
        wanted = "`owner`: for each slot an advertiser's index, or -1"
        raise _failure(method, f"returned {given}. It must return {wanted}.")
    try:
        return instance.score(owner, within_budget=within_budget)
    except InputError as error:
        raise _failure(method, f"returned an allocation that is refused: {error}") from None


def _failure(method: OwnMethod, what: str) -> MethodFailed:
    failure = MethodFailed(f"The method {method} {what}")
    failure.method = method.name
    return failure
