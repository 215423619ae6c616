"""How many people a history has not met yet."""

from typing import Any

import numpy as np


def newly_met(once: Any, twice: Any, further: Any) -> Any:
    """The people among so many `further` first meetings, by Chao's estimator.

    `once` people were met on one day only, and `twice` on two. Then once² ÷ (2 × twice) are
    unseen. The variant that adds 1 below would depend on what a person weighs, and falls short
    on small panels.
    """
    unseen = np.maximum(once**2 / np.maximum(2 * twice, 1e-12 * once + 1e-100), 1e-100)
    return -unseen * np.expm1(-further / unseen)
