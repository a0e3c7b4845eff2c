"""Write a run's record as the run goes, so that a killed run leaves all that it had."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from motefield.coordination.coordinator import Observer
from motefield.coordination.job import Job
from motefield.coordination.results import RunResult, Thinning
from motefield.records import storage
from motefield.scenario.files import save_scenario
from motefield.scenario.model import Scenario
from motefield_protocol.errors import InputError, MotefieldError, RunError
from motefield_protocol.messages import NodeReport, Progress

SCENARIO, TRACE, STATES, RESULT = "scenario.yaml", "trace.jsonl", "states.jsonl", "result.json"
RECORD_FILES = (storage.RUN_HEAD, SCENARIO, TRACE, STATES, RESULT)
BYTES_A_HALVING = 4_000_000
"""Each time a phase's node states have taken this much more, they are kept half as often."""
LIVE_ROUNDS_A_HALVING = 1000
"""A live run keeps so many rounds at first, and half as many more each time that its length doubles."""


log = logging.getLogger("motefield")


class RecordError(RunError):
    """The run has its `result`, but its record could not all be written."""

    def __init__(self, message: str, result: RunResult) -> None:
        super().__init__(message)
        self.result = result


@contextmanager
def recording(out: str | os.PathLike[str], job: Job, *, beside: bool = False) -> Iterator["Recorder"]:
    """Claim a folder, and yield the observer that fills it. A run that never begins leaves no record.

    A folder that has a record is refused. With `beside`, for a coordinator that may be restarted or take
    over a run, the first free one of `out`, `out/run-2`, `out/run-3`, … is used instead.
    """
    folder = Path(out)
    if beside and storage.taken_name(folder, RECORD_FILES):
        folder = next(
            later for n in count(2) if not storage.taken_name(later := Path(out, f"run-{n}"), RECORD_FILES)
        )
    recorder = Recorder(folder, job)
    try:
        yield recorder
    except MotefieldError as error:
        recorder.failed(error)
        raise
    finally:
        recorder.close()
    if recorder.write_error and recorder.result:
        raise RecordError(f"{recorder.write_error}; the record is incomplete", recorder.result)


class Recorder(Observer):
    def __init__(self, folder: Path, job: Job) -> None:
        self.folder = folder
        self._made_folder = not folder.exists()
        storage.make_folder(folder)
        storage.check_unused(folder, RECORD_FILES)
        try:
            with (folder / storage.RUN_HEAD).open("xb") as head:  # exclusive, in case two runs start together
                head.write(storage.indented(storage.new_head(settings=job.recorded())))
            self._trace: BinaryIO = (folder / TRACE).open("xb", buffering=0)
            self._states: BinaryIO = (folder / STATES).open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}") from None
        save_scenario(job.scenario, folder / SCENARIO)
        self._began = False
        self._thinning = Thinning[None](LIVE_ROUNDS_A_HALVING) if job.live else None
        self.result: RunResult | None = None
        self.write_error: MotefieldError | None = None
        self._phase, self._phase_bytes, self._skipped = "", 0, 0
        self._written: Mapping[str, NodeReport] = {}
        self._unwritten: tuple[Progress, Mapping[str, NodeReport]] | None = None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """A full disk ends the record, but not the run."""
        try:
            yield
        except MotefieldError as error:
            if not self.write_error:
                log.warning("%s; the run goes on without its record", error)
                self.write_error = error

    def began(self, job: Job, network: Scenario) -> None:
        self._began = True
        if network != job.scenario:  # real devices may announce other facts than the file has
            with self._writing():
                save_scenario(network, self.folder / SCENARIO)

    def saw(self, progress: Progress, nodes: Mapping[str, NodeReport]) -> None:
        if self._thinning and not self._thinning.add(None):
            self._unwritten = (progress, nodes)
        elif not self.write_error:
            with self._writing():
                self._write_round(progress, nodes)

    def _write_round(self, progress: Progress, nodes: Mapping[str, NodeReport]) -> None:
        storage.append_line(self._trace, progress.model_dump(exclude_none=True))
        if progress.phase != self._phase:
            self._write_states()  # a phase's last states are always kept
            self._phase, self._phase_bytes = progress.phase, 0
        self._unwritten = (progress, nodes)
        self._skipped += 1
        if self._skipped >= 2 ** (self._phase_bytes // BYTES_A_HALVING):
            self._write_states()

    def _write_states(self) -> None:
        if self._unwritten is None or self.write_error:
            return
        (progress, nodes), self._unwritten = self._unwritten, None
        changed: dict[str, Any] = dict.fromkeys(self._written.keys() - nodes.keys())
        for node, report in nodes.items():
            if report != self._written.get(node):
                changed[node] = report.model_dump(
                    mode="json", exclude_defaults=True, exclude={"digest", "surveyed_in"}
                )
        line = {"progress": progress.model_dump(exclude_none=True), "nodes": changed}
        self._phase_bytes += storage.append_line(self._states, line)
        self._written, self._skipped = nodes, 0

    def ended(self, result: RunResult) -> None:
        self.result = result
        with self._writing():
            self._write_states()
        if not self.write_error:  # a result would make a record with holes pass for a whole one
            with self._writing():
                scored = [node.id for node in result.scenario.nodes]
                storage.write_json(self.folder / RESULT, result.to_dict() | {"scored_nodes": scored})

    def failed(self, error: MotefieldError) -> None:
        if self._began and not self.result:
            with suppress(MotefieldError):  # a full disk must not hide the first error
                storage.write_json(self.folder / RESULT, {"error": str(error)})

    def close(self) -> None:
        with self._trace, self._states, suppress(MotefieldError):
            self._write_states()
        if not self._began:
            for name in RECORD_FILES:
                (self.folder / name).unlink(missing_ok=True)
            if self._made_folder:
                with suppress(OSError):
                    self.folder.rmdir()
