"""What a graph says in words."""

from affectscope.gui.connectivity.graph import DRIVERS, FAST_BANDS, Asked, GraphView
from affectscope.live.snapshot import Snapshot

QUESTION_TIPS = {
    Asked.CHANCE: "Which pairs are coupled beyond chance? Each pair gets a t-test over the "
    "window's seconds, and the false discovery rate is held at 5%",
    Asked.CHANGE: "Which pairs have changed since the baseline? Each pair gets a t-test, with "
    "an allowance for drift, and the false discovery rate is held at 5%",
    Asked.NOTHING: "The strongest values over a few seconds, whether or not they are chance",
}
UNTESTED = "Untested: these are the strongest values, and may all be chance."

_LAGGED = ("mean_iplv", "dominant_mode")


def finding(view: GraphView, n_passed: int, n_tested: int, seconds: int | None) -> str:
    """Return how many pairs pass."""
    verb = "are coupled beyond chance" if view.asked is Asked.CHANCE else "have changed since rest"
    if n_passed < 2:
        verb = verb.replace("are", "is").replace("have", "has")
    count = f"{n_passed:,} of {n_tested:,} pairs" if n_passed else "No pair"
    return f"{count} {verb} (last {seconds}\N{NO-BREAK SPACE}s)."


def with_limit(finding: str, n_edges: int, n_drawn: int) -> str:
    """Return `finding`, and say so if not all of its edges are drawn."""
    is_cut = n_edges > n_drawn and finding != UNTESTED
    return f"{finding} The strongest {n_drawn} are drawn." if is_cut else finding


def how_to_read(view: GraphView) -> str:
    """Return what the arrows or colours stand for, where the colour scale does not say."""
    if view.measure.categorical:
        return "Two colours: one end's phase goes with the other's amplitude."
    if view.asked is Asked.CHANGE:
        return "Orange is higher than at rest, and blue is lower."
    if view.test == "significant_iplv":
        across = "-" in view.variant
        return f"Arrows point from {'phase to amplitude' if across else 'leader to follower'}."
    return ""


def how_to_read_matrix(view: GraphView) -> str:
    """Return the same for the matrix."""
    if view.measure.categorical or "-" in view.variant:
        return "The row gives the phase, and the column the amplitude."
    return "The row leads the column." if view.test == "significant_iplv" else how_to_read(view)


def caveat(view: GraphView) -> str:
    """Return what else can make these edges."""
    if view.measure is DRIVERS:
        return "This shows what the model uses, not what causes a feeling."
    if view.asked is Asked.CHANGE:
        return "Eye movements, muscles and a loose electrode can change an edge too."
    if view.asked is Asked.NOTHING:
        return "One source seen by two electrodes, or the reference alone, can make an edge."
    if view.measure.name in _LAGGED and view.variant in FAST_BANDS:
        return "Above 20 Hz, muscles or the amplifier's timing can make these edges."
    if view.measure.name in _LAGGED and view.variant == "delta":
        return "Below 4 Hz, movements of the eyes or the head can make these edges."
    if view.measure.name in _LAGGED:
        return "Edges join electrodes, not brain areas. The reference can spread or reverse a lag."
    return "One source seen by two electrodes is enough to make an edge (volume conduction)."


def why_untested(view: GraphView, snapshot: Snapshot) -> str:
    """Return what a test is still waiting for, or nothing if it has all that it needs."""
    if snapshot.frame is None:
        return "No signal yet"
    graphs = snapshot.frame.graphs
    if graphs.seconds_to_go is None:
        return "Waiting for clean signal"
    if view.asked is Asked.CHANGE and not graphs.has_rest:
        return "Measuring your rest" if graphs.is_resting else "Press Baseline to measure your rest"
    return "" if graphs.ready else f"Collecting clean signal: {graphs.seconds_to_go} s to go"
