"""The planner's constants. docs/formulation.md says where each comes in."""

from typing import NamedTuple


class Parameters(NamedTuple):
    # Aggregate
    # Each step of the solver reads every edge, so nodes are split no further than this.
    most_edges: int = 30_000
    # Finer grades of an audience would follow its noise.
    most_grades: int = 16

    # Relax
    # Levels lie this far apart in ln(amount), so that one is done before the next begins.
    level_gap: float = 25.0
    # The continuation's ln(weight) for each unit of height. At first weights hardly differ, and
    # at last rivals differ by 0.01%. Near the end, a straight line foretells the next weights.
    steepnesses: tuple[float, ...] = (0.01, 0.04, 0.16, 0.64, 2.56, 10, 40, 160, 2000, 40_000)
    # Mirror ascent works at this one, where a change of bias still moves shares smoothly.
    ascent_steepness: float = 40
    # Newton's method mostly needs under ten, but a hundred where a full node stops being full.
    most_newton_steps: int = 200
    # Reach mostly agrees with its tangent after three. After so many, steps grow shorter.
    undamped_tangents: int = 8
    most_tangents: int = 40
    # An order that asks for more reach than there is aims at this part of it.
    flat_reach: float = 0.999
    # A linear system of more orders is worth splitting into blocks.
    largest_system: int = 600
    # The step sizes of the rounds of mirror ascent. Each halves what is left to gain.
    ascent_rounds: tuple[int, ...] = (1, 1, 2, 4, 8, 16, 32, 64)
    # A smaller part of an amount is not worth another solve, nor a less even plan.
    least_gain: float = 0.002
    # But mirror ascent goes on for an order that is so near to being met.
    nearly_met: float = 0.98
    # With this many times its need, an order is met whatever a second correction would say.
    ample_fill: float = 1.25
    # `satisfy` tries its queue again without each short order only while so few are short.
    most_retries: int = 6

    # Beside long ads, each node is dealt for some slots to see what is lost. Many nodes need fewer.
    trial_slots: tuple[int, int] = (12, 60)
    most_trial_slots: int = 20_000
    # Then it is solved again. More ads make up only a part of a loss, so later steps are longer.
    refit_steps: tuple[float, ...] = (1, 1.5, 2, 2, 3, 3, 2, 1)
    # Beside long ads, an order gets so much more than it needs if there is room, against rounding.
    packing_margin: float = 0.02

    # Round. What speaks against an order; being a position ahead on a screen's hour counts 1.
    # A neighbour shows it now, so that one walk would meet it twice.
    shown_nearby: float = 6.0
    # It is a position ahead on the screen in all. Plays must be even on every day.
    ahead_on_screen: float = 0.1
    plays_ahead_on_screen: float = 2.0
    # It is a position ahead in the node. Orders differ in what those of other nodes are worth.
    ahead_in_node: float = 1.0
    # It is ahead by as much as it has still to get.
    ahead_in_total: float = 50.0
    # That counts more in a slot that is worth more than is usual for it, up to so many times.
    most_pace_factor: float = 4.0
    # It must not undo the round of a screen's hour, from which reach gains.
    most_pace_of_reach: float = 0.25
    # Beside long ads: it would be a whole ad over its due, or under it.
    off_the_due: float = 2.0
    # Beside long ads: a position of a full loop would stay unsold. For each of the longest ad.
    left_unsold: float = 3.0
    # Beside long ads: its category would have over half of the loop's ads.
    beside_rivals: float = 8.0
    # A sweep of the repair ends after so many moves, or slots in a row that allow none.
    patience: int = 200_000
    # A slot with long ads takes longer to try: so many, and if an order is under its floor.
    patience_with_long_ads: tuple[int, int] = (1000, 30_000)
    # Its first moves may also just bring a slot nearer to its shares. That helps small books.
    most_restored: int = 200
    # Reach is no sum over slots, so it is measured again after a repair, at most so often.
    most_repairs: int = 5
    # What an order may lose so that fewer positions of an earlier plan move.
    cost_of_keeping: float = 0.01
    # On a small panel, repairs take an order's forecast up to so far from its shares'.
    most_drift: float = 0.25

    # Sequence
    # Farther swaps did not make loops more even.
    farthest_swap: int = 6
    # In a loop of more ads, their turns alone keep an order evenly spread, whatever their lengths.
    most_timed_ads: int = 48

    # Certify
    # A share that lacks under a position is met, unless that is over this part of it.
    most_lack_of_a_share: float = 0.01
    # The search for prices reads at most about so many bids, in at most so many steps.
    most_bids: float = 5e7
    most_price_steps: int = 80
    # Its first step changes a price by up to this part, and each later one by a little less.
    first_price_step: float = 0.3
    price_step_decay: float = 0.93

    # Rolls
    # Later days are merged until they have about so many slots and edges,
    later_slots: int = 1_000_000
    later_edges: int = 60_000
    # but into no fewer runs of days than this.
    fewest_later_runs: int = 6
    # An order that has later days aims at so much more than it needs, and so runs a little early.
    lead: float = 0.01
    # In a node that it holds nothing of on air, an order still bids for this part of its usual.
    least_odds: float = 0.02
    # Days on air are dealt anew once the screens' forecasts have moved by this part, all told.
    audience_drift: float = 0.05

    # Avails
    # A book of up to so many slots is weighed slot by slot. A larger one is merged,
    dated_slots: int = 40_000
    # into about so many slots and edges,
    merged_slots: int = 600_000
    merged_edges: int = 30_000
    # or into up to so many for the dates of orders that take this part of their screens' time.
    most_merged_slots: int = 6_000_000
    most_merged_edges: int = 300_000
    large_order: float = 0.08
    # To guess that part for reach, each person is taken to be met so often.
    usual_frequency: float = 3
    # It is graded only up to so many edges.
    graded_edges: int = 10_000
    # The others' forecasts are corrected for where they are pushed to, at most so often.
    most_corrections: int = 5
    # Where others are in its way, the largest share is found to within this part of it.
    share_precision: float = 0.008
    # The reach of more orders than this is not replayed again once they are pushed.
    most_replayed: int = 20
    # Of the reach that its slots hold, a new order is offered at most this part.
    most_reach: float = 0.99
    # Not offered where others press on the same time: a plan stops short of the very best,
    avails_reserve: float = 0.003
    # though more of reach, whose last people one plan may meet and another miss,
    reach_reserve: float = 0.015
    # and each order for audience rounds up by about this part of a position.
    rounding_reserve: float = 0.4
    # Beside long ads, a deal of the answer must give so much more to plays, and to an audience.
    # Where lengths do not divide each other, the packing margin is added.
    packing_reserves: tuple[float, float] = (0.005, 0.015)
    ads_in_reserve: int = 2
    # More slots than this, merged or not, would take minutes to deal. They have the reserves alone.
    most_dealt_slots: int = 250_000
    # So has a large book in which long ads take under this part of the positions.
    few_long_ads: float = 0.05
    # While that harms another, the answer is cut by these parts in turn. Then it is 0.
    avails_cuts: tuple[float, ...] = (0.005, 0.015, 0.04, 0.1, 0.3, 0.5, 1)


PARAMETERS = Parameters()
