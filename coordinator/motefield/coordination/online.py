"""The coordinator's part in an online run: it sets the clock beforehand, and scores afterwards."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

from motefield.central.solving import typed_solution
from motefield.common.tables import show
from motefield.coordination.commands import link_changes
from motefield.coordination.job import Job
from motefield.coordination.scoring import Situation
from motefield.coordination.sources import Sources, counted_sources, observed
from motefield.problems.measuring import Measured, Measuring
from motefield.scenario.model import Scenario
from motefield.scenario.spans import timed_events
from motefield_protocol.conditions import Event
from motefield_protocol.errors import RunError
from motefield_protocol.messages import NodeReport, Operate

_FEW_STEPS, _ENOUGH_STEPS, _STEPS_A_HOP = 100, 1000, 20


def with_failures(world: Scenario, failures: Mapping[str, float]) -> Scenario:
    """Return the world with an event for each of these failures that it does not have by that time."""
    scripted = {event.fail: event.time for event in timed_events(world)}
    added = {
        node: time for node, time in failures.items() if time < (scripted.get(node) or math.inf) * (1 - 1e-9)
    }
    if not added:
        return world
    kept = [event for event in world.events if event.round is not None or event.fail not in added]
    events = [*kept, *(Event(time=max(time, 1e-9), fail=node) for node, time in added.items())]
    return world.model_copy(update={"events": events})


@dataclass(frozen=True)
class OnlineRun:
    job: Job
    measuring: Measuring
    task: Operate
    world: Scenario
    """The network, with its events in rounds turned into events at times."""
    optimum: float | None
    """The best that anyone could do in that world."""

    @classmethod
    def of(cls, job: Job, network: Scenario, first: Situation) -> Self:
        """`first` is the network at the start. A life is the optimum's, whatever the algorithm reaches."""
        measuring = job.emulation.measuring
        assert measuring
        if first.optimum is None:
            raise RunError("the nodes that are present at the start have no data that can reach a base")
        steps = job.settings["steps"] or measuring.steps(typed_solution(first.optimum)[1])
        world = first.network
        optimum = measuring.clairvoyant(world) if timed_events(world) else first.best
        if optimum is None:
            raise RunError("the events leave no source that can be served")
        time_step = measuring.life(world, optimum)[0] / steps
        world = network.model_copy(update={"events": [_timed(event, time_step) for event in network.events]})
        if job.event_rounds:
            optimum = measuring.clairvoyant(world) or optimum
        task = Operate(
            do="operate",
            epoch=time_step,
            control=job.decide_task(),
            steps=min(math.ceil(measuring.life(world, optimum)[1] / time_step - 1e-6), 100 * steps),
            link_changes=link_changes(network, lambda time: round(time / time_step)),
        )
        return cls(job, measuring, task, world, optimum)

    def after(self, failures: Mapping[str, float]) -> Self:
        """Return the run with the failures that no event foretold, and the optimum of that world."""
        world = with_failures(self.world, failures)
        if world is self.world:
            return self
        return replace(self, world=world, optimum=self.measuring.clairvoyant(world))

    def score(self, nodes: Mapping[str, NodeReport]) -> tuple[Measured, Sources]:
        """`nodes` are the final reports."""
        seen = observed(nodes)
        if self.optimum is None:
            return Measured(None), counted_sources(nodes, {})
        sources = counted_sources(nodes, self.measuring.delivery_ratios(self.world, seen))
        measured = self.measuring.score(self.world, seen)
        return measured._replace(notes=(*measured.notes, *self._notes(seen.end, sources))), sources

    def _notes(self, end: float, sources: Sources) -> Iterator[str]:
        steps = round(end / self.task.epoch)
        hops = max((source["mean_hops"] or 0.0 for source in sources.values()), default=0.0)
        if steps < max(_FEW_STEPS, _STEPS_A_HOP * hops):
            yield (
                f"The network lasted only {steps:,} time steps of {show(self.task.epoch, 's')}. Data that "
                "is on its way at the end counts as lost, so the score may be low; a larger --steps is more "
                "exact."
            )
        elif (self.job.settings["steps"] or math.inf) < _ENOUGH_STEPS:
            yield "Routes can change only once in a time step, so a larger --steps may give a better score."
        if self.job.settings["rounds"]:
            yield "--rounds does not apply to an online algorithm; --steps sets its rounds."
        if late := [round for round in self.job.event_rounds if round > steps]:
            yield f"The run ended before round {late[0]:,}, so the events from then on did not happen."


def _timed(event: Event, time_step: float) -> Event:
    if event.round is None:
        return event
    return event.model_copy(update={"round": None, "time": max((event.round - 1) * time_step, 1e-9)})
