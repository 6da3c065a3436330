"""The accuracy that a price gets when its method names none."""

from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.payoffs import CashOrNothing
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

# The default is the strike, or a cash-or-nothing's cash, over these.
_VANILLA, _HARDER, _CASH_OR_NOTHING = 1e6, 1e5, 1e4


def default_tolerances(market: Market, options: OptionSet) -> Floats:
    face = options.payoff.face(options.strikes)
    if isinstance(options.payoff, CashOrNothing):
        return face / _CASH_OR_NOTHING
    return face / (_HARDER if options.exotic or market.stochastic_rates else _VANILLA)
