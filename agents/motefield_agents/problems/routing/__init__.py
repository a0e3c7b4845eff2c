"""Multi-hop routing on the nodes. `behaviours` operates a network, and `min_power` is the baseline.

`subgradient` and `splitting` (for primal-dual and admm) have the optimizers of flows and prices. They share:

    subproblem   one node's part of what an optimizer works on
    evaluation   turns a snapshot of an optimizer into a feasible routing and a bound on the optimum
    supervisor   runs an optimizer, evaluates it now and then, and puts the best routing into force
    levels       for max-min problems: raises the lowest level, freezes it, and goes on to the next
    cycles       takes the cycles out of the final routing

`online_prices`, `rpl` and `replan` decide while the network operates, beside `online_behaviours`.
"""

from motefield_agents.problems import Heap, Programs

_MAX_MIN = {
    "subgradient": ".subgradient:Subgradient",
    "primal-dual": ".splitting:PrimalDual",
    "admm": ".splitting:Admm",
}
_LIFETIMES = _MAX_MIN | {"min-power": ".min_power:MinPower"}

_REPLAN = {"replan": ".replan:Replan"}

PROGRAMS = Programs(
    __name__,
    algorithms={
        "lifetime": _LIFETIMES,
        "node-lifetimes": _LIFETIMES,
        "rates": _MAX_MIN,
        "fair-rates": {"subgradient": ".subgradient:LogUtility"},
    },
    behaviours=".behaviours:BEHAVIOURS",
    bodies={
        "lifetime min-power": "advert",
        "node-lifetimes min-power": "advert",
        "lifetime online-prices": "beacon",
        "operate": "advert or data",
        "online": "fluid",
        "live": "handover",
    },
    online={
        "lifetime": {"online-prices": ".online_prices:OnlinePrices", "rpl": ".rpl:Rpl"} | _REPLAN,
        "rates": {"online-prices": ".online_rates:OnlineMaxMin"} | _REPLAN,
        "fair-rates": {"online-prices": ".online_rates:OnlineLogUtility"} | _REPLAN,
    },
    online_behaviours=".online_behaviours:BEHAVIOURS",
    on_boards={
        "central": Heap(76, 1.16),
        "min-power": Heap(52, 1.41),
        "subgradient": Heap(97, 2.83),
        "online-prices": Heap(66, 1.52),
        "rpl": Heap(69, 1.23),
        "replan": Heap(76, 1.16),
    },
    live_on_boards={
        "central": Heap(69, 1.23),
        "min-power": Heap(74.5, 1.41),
        "subgradient": Heap(97, 2.83),
        "online-prices": Heap(74.5, 1.41),
        "rpl": Heap(74.5, 1.41),
        "replan": Heap(29.5, 4.94),
    },
)
