from dataclasses import replace

import numpy as np

from affectscope.gui.app import application
from affectscope.gui.dashboard import StatusBar
from affectscope.gui.signal import SignalPane
from affectscope.recognition.result import no_answer
from tests.affectscope.gui.test_panes import snapshot_of
from tests.affectscope.gui.user import numbers_in


def test_the_rate_is_shown_only_where_there_is_a_heart(keep):
    application()
    pane, bar = SignalPane(), StatusBar()
    for widget in (pane, bar):
        keep(widget)
        widget.show()

    def show(has_heart, *rates):
        results = [no_answer(20.0 + k, "no_model", "", heart_rate=r) for k, r in enumerate(rates)]
        snapshot = replace(snapshot_of(), result=results[-1], results=results, has_heart=has_heart)
        pane.show_snapshot(snapshot)
        bar.show_snapshot(snapshot, False)
        pane.grab()
        return pane.heart.isVisible(), bar.heart.isVisible(), list(numbers_in(bar.heart.text()))

    assert show(False, np.nan) == (False, False, [])
    assert show(True, np.nan) == show(True, 70.0, np.nan) == (True, True, [])
    assert show(True, 70.0, np.nan, 81.6) == (True, True, [82])
