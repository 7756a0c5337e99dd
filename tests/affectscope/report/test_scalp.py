"""Scalp maps and graphs on a head."""

import numpy as np

from affectscope.realtime.core.channels import flat_positions
from affectscope.report.scalp import head_figure, signed_scale

SITES, SCALE = ("Fz", "C3", "C4", "Pz"), signed_scale("Change", 1)


def test_a_scalp_map_colours_the_electrodes_that_have_a_value():
    values = np.array([-1, 0.5, 1, np.nan])
    (discs,) = head_figure(SITES, values, SCALE, "Map").axes[0].collections
    np.testing.assert_allclose(discs.get_offsets(), flat_positions(SITES))
    np.testing.assert_allclose(discs.get_facecolor(), [*SCALE.colours.to_rgba(values[:3]), [1] * 4])


def test_a_graph_shows_its_strongest_pairs_with_the_strongest_on_top():
    values = np.full((4, 4), np.nan)
    values[0, 1], values[0, 3], values[1, 2] = 0.1, -0.9, 0.5
    lines, _ = head_figure(SITES, values, SCALE, "Graph", most_edges=2).axes[0].collections
    np.testing.assert_allclose(lines.get_segments(), flat_positions(SITES)[[[1, 2], [0, 3]]])
    np.testing.assert_allclose(lines.get_color(), SCALE.colours.to_rgba(np.array([0.5, -0.9])))
