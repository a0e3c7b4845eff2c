"""Relay assignment by auction, with ε-scaling (after Bertsekas and Castañón's auction for transportation).

    maximize Σ X_ij·v_ij    subject to    Σ_j X_ij = T,    Σ_i X_ij ≤ buffer_j

An edge node knows its distance to each relay in range, and a relay its battery and its distance to the
base. The base knows only which relays it hears. It calls these stages, through the relays:

count   Relays announce their buffers and their reception at the base, from which edge node i has its v_ij.
        Each edge node is counted at one relay, and the base sets T = floor(Σ buffer / edge nodes).
bid     An edge node offers all its unplaced periods to the relay with the best v_ij − p_j, and bids
            b_ij = v_ij − max_{k≠j} (v_ik − p_k) + ε.
        A relay keeps the highest bids that fit and hands back the rest; once full, its price p_j is the
        lowest bid that it keeps. Holders raise their bids as other prices rise. The base buys the buffer
        that nobody needs, at a value of 0, so the sale is over exactly when every relay is full.
close   Edge nodes give up what they lost, and sum their regret: what they would gain at these prices by
        choosing freely. By duality the optimum exceeds the outcome by at most that, which certifies a
        gap. If it is over the tolerance, another sale opens at these prices with a smaller ε.
rest    Everyone falls silent.

Edge nodes act on an outcome only after all have given up what they lost, so no buffer is overbooked in
any round. If a sale drags on, the base counts again, each edge node at its cheapest relay. That reveals
whether radio range confines some to relays that cannot carry them for T periods; if so, T is lowered.
Any change of neighbours starts the auction afresh.
"""

from motefield_agents.algorithms.relays.auctioneer import Auctioneer
from motefield_agents.algorithms.relays.buyer import Buyer
from motefield_agents.algorithms.relays.parts import ByRole
from motefield_agents.algorithms.relays.seller import Seller
from motefield_protocol.node import Role


class Auction(ByRole):
    problems = ("relay-assignment",)
    default_rounds = 20_000
    default_tolerance = 5e-4
    parts = {Role.EDGE: Buyer, Role.RELAY: Seller, Role.BASE: Auctioneer}
