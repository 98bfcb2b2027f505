"""How far each value may move from the best, with the others held, before it matters."""

from hydroflow.search.candidates import Candidate, Judge

WITHIN = 0.01  # of the best's aim
_HALVINGS = 6


def flat_ranges(judge: Judge, best: Candidate) -> list[tuple[float, float]]:
    """For each value, the lowest and highest position that was seen to stay within 1% and to keep the limits.

    All the ends are halved for together, so that a cluster can try them side by side.
    """
    (best,) = judge([best.point])
    worst_loss = judge.losses(best)[0] + WITHIN * abs(judge.losses(best)[0])
    ends = [(place, bound) for place in range(len(best.point)) for bound in (0.0, 1.0)]
    good = {end: best.point[end[0]] for end in ends}
    is_aim = [name == judge.aims[0].measure.result for name in judge.space.names]  # its own range says nothing
    bad = {end: good[end] if is_aim[end[0]] else end[1] for end in ends}
    for halving in range(_HALVINGS + 1):
        open_ends = [end for end in ends if good[end] != bad[end]]
        positions = [(good[end] + bad[end]) / 2 if halving else bad[end] for end in open_ends]
        points = [
            (*best.point[:place], position, *best.point[place + 1 :])
            for (place, _), position in zip(open_ends, positions, strict=True)
        ]
        for end, position, candidate in zip(open_ends, positions, judge(points), strict=True):
            holds = judge.losses(candidate)[0] <= worst_loss and judge.violation(candidate) <= judge.violation(best)
            (good if holds else bad)[end] = position
    return [(good[place, 0.0], good[place, 1.0]) for place in range(len(best.point))]
