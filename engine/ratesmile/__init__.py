"""Interest-rate options under stochastic-volatility market models.

Each function takes the JSON body of the route of the same name (`map_swaps` for /v1/map),
as a dict, and returns its answer.
"""

from ratesmile.api.calibrate import calibrate
from ratesmile.api.curve import curve
from ratesmile.api.hedged_pnl import hedged_pnl
from ratesmile.api.implied_vol import implied_vol
from ratesmile.api.imports import import_curve, import_quotes, import_trades
from ratesmile.api.map import map_swaps
from ratesmile.api.pnl_explain import pnl_explain
from ratesmile.api.price import price
from ratesmile.api.risk import risk
from ratesmile.api.smile import smile
from ratesmile.base.errors import InvalidInput, RatesmileError, TooLarge

__version__ = "0.2.0"

__all__ = [
    "InvalidInput",
    "RatesmileError",
    "TooLarge",
    "calibrate",
    "curve",
    "hedged_pnl",
    "implied_vol",
    "import_curve",
    "import_quotes",
    "import_trades",
    "map_swaps",
    "pnl_explain",
    "price",
    "risk",
    "smile",
]
