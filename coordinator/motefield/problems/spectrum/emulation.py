"""How the two cognitive-radio problems run on the bus: what a radio is told, and how its decision is read."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from motefield.common.tables import show
from motefield.problems.problem import CheckError, Emulation, Score, without_energy
from motefield.problems.spectrum.decisions import demands, spectrum_of, split
from motefield.problems.spectrum.network import Network
from motefield.problems.spectrum.presentation import show_rate
from motefield.problems.spectrum.schema import Details, PowerPlan, RadioKeys, SharingPlan
from motefield.scenario.model import Node, Scenario
from motefield_agents.problems.spectrum.behaviours import TIME_STEPS
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing
from motefield_protocol.messages import Progress
from motefield_protocol.models import Decision

Plan = TypeVar("Plan", SharingPlan, PowerPlan)


class SpectrumEmulation(Emulation[Plan]):
    shares_are_amounts = True
    heuristics = ("negotiation",)
    stranded = "with a flow that has no path"
    watching_pace = 0.002

    def __init__(
        self,
        assemble: Callable[[Scenario, Mapping[str, Decision]], Plan],
        check: Callable[[Scenario, Plan], Score],
        *,
        shares_widths: bool = False,
    ) -> None:
        """With `shares_widths`, even radios that cannot disturb one another must agree on the sub-bands."""
        self._shares_widths = shares_widths
        self._assemble: Callable[[Scenario, Mapping[str, Decision]], Plan] = assemble
        self._check: Callable[[Scenario, Plan], Score] = check

    def with_implied_nodes(self, scenario: Scenario) -> Scenario:
        """Only radios take part, and a control message reaches every radio that its sender could disturb."""
        radios = scenario.with_role(Role.RADIO)
        others = {node.id for node in scenario.nodes} - {node.id for node in radios}
        for at, event in enumerate(scenario.events):
            if event.node in others:
                raise scenario.error(f"{event.node} is not a radio", "events", at)
        reach = spectrum_of(scenario).interference_range
        if self._shares_widths:
            reach = max(reach, _range_that_joins_the_flows(scenario))
        radio = scenario.radio.model_copy(update={"range": reach})
        return without_energy(scenario.with_nodes(radios)).model_copy(update={"radio": radio})

    def shared_facts(self, scenario: Scenario) -> dict[str, Any]:
        return spectrum_of(scenario).model_dump(mode="json", exclude={"flows"})

    def node_facts(self, scenario: Scenario, node: Node) -> dict[str, Any]:
        own = RadioKeys.of(node).bands
        return {
            "own_bands": [band.id for band in spectrum_of(scenario).bands if own is None or band.id in own],
            "flows": {end: rate for (source, end), rate in demands(scenario).items() if source == node.id},
        }

    def remaining(self, scenario: Scenario) -> tuple[Scenario, list[str]]:
        """Leave out the flows that have lost an end, or every chain of radios between their ends."""
        spectrum, present = spectrum_of(scenario), {node.id for node in scenario.nodes}

        def with_flows(kept: list[int]) -> Scenario:
            flows = [spectrum.flows[at] for at in kept]
            return scenario.model_copy(update={"spectrum": spectrum.model_copy(update={"flows": flows})})

        kept = [at for at, flow in enumerate(spectrum.flows) if {flow.source, flow.destination} <= present]
        if kept:
            network = Network.of(with_flows(kept))
            parted = [
                at for at, links in zip(network.flows, network.may_carry, strict=True) if not links.any()
            ]
            kept = [at for place, at in enumerate(kept) if place not in parted]
        gone = [
            f"{flow.source} to {flow.destination}"
            for at, flow in enumerate(spectrum.flows)
            if flow.rate and at not in kept
        ]
        note = f"Flows that have lost an end or every path are left out of the score: {listing(gone)}."
        return with_flows(kept), [note] if gone else []

    def plan(self, scenario: Scenario, solution: Plan) -> dict[str, Decision]:
        return split(scenario, solution)

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> Plan | None:
        try:
            return self._checked(scenario, decisions)
        except CheckError:
            return None

    def why_unscored(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> str:
        try:
            self._checked(scenario, decisions)
        except CheckError as fault:
            return str(fault)
        return super().why_unscored(scenario, decisions)

    def _checked(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> Plan:
        plan = self._assemble(scenario, decisions)
        self._check(scenario, plan)
        return plan

    def time_step(self, scenario: Scenario, solution: Plan) -> float:
        """Operate for a second a step, or for twice the time to the last scripted fault if that is longer."""
        return max([1.0, *(2 * (event.time or 0.0) / TIME_STEPS for event in scenario.events)])

    def notes(
        self, scenario: Scenario, decisions: Mapping[str, Decision], score: Score | None, last: Progress
    ) -> list[str]:
        if scenario.radio.range == spectrum_of(scenario).interference_range:
            return []
        return [
            f"Control messages were taken to reach {show(scenario.radio.range, 'm')}, beyond "
            "interference_range, so that radios far apart can agree on the sub-bands."
        ]

    def decision_facts(self, decision: Decision) -> list[tuple[str, str]]:
        try:
            details = Details.model_validate(decision.details)
        except ValueError:
            return []
        facts = []
        for sent in details.transmissions:
            part = f"sub-band {sent.subband}, {show(sent.width, 'Hz')}"
            setting = part if sent.level is None else f"level {sent.level}"
            facts.append((f"sends to {sent.receiver}", f"band {sent.band}, {setting}"))
        return facts + [
            ("path", f"{' → '.join(path.nodes)}, {show_rate(path.rate)}") for path in details.paths
        ]


def _range_that_joins_the_flows(scenario: Scenario) -> float:
    """Return the least range at which messages can pass between all sources, by Prim's algorithm."""
    network = Network.of(scenario)
    reach, apart = 0.0, np.ones(len(network.ids), dtype=bool)
    nearest = np.full(len(network.ids), np.inf)
    nearest[network.source[:1]] = 0.0
    while apart[network.source].any():
        radio = np.flatnonzero(apart)[nearest[apart].argmin()]
        reach, apart[radio] = max(reach, float(nearest[radio])), False
        nearest = np.minimum(nearest, network.distance[radio])
    return reach
