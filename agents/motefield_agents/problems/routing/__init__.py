"""Distributed algorithms for the routing problems.

Each of subgradient, primal_dual, admm and log_utility is an iteration on flows and prices. They share:

    synchroniser   turns rounds, in which messages may be late or lost, into ticks, in which they are not
    sums           adds floats alike in every version of Python
    tree           carries network-wide sums and maxima
    stage          one node's part of the problem that an iteration works on
    audit          turns a snapshot of an iteration into a feasible routing and a bound on the optimum
    levels         audits until the gap is small, freezes a level, and goes on to the next
    freezing       finds the nodes that hold a level down
    cycles         takes the cycles out of the final routing
    member         puts the best routing into force, with its certificate
    algorithm      runs all of this on one node, and starts again when the network changes
"""
