import numpy as np

from ratesmile.numerics.lanes import TILE
from ratesmile.products.cms_kernels import write_capped_rates


def test_a_capped_rate_is_finite_even_where_the_bonds_have_vanished():
    table = np.zeros((1, 3, TILE), np.float32)
    table[0, 0, :5] = 0.25, 3.0, 1.0, 0.0, -1.0
    table[0, 1, :5] = 4.0, 4.0, 0.0, 0.0, 0.0
    write_capped_rates(np.array([[0, 1, 2]]), np.array([[0.5]]), table)
    assert table[0, 2, :4].tolist() == [0.0625, 0.5, 0.5, 0.5]
    assert np.isfinite(table).all()
